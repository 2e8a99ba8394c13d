<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on Wi-Fi that carries multicast, or with a discovery server. On each host:
       export ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
       export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/multicast.xml     (Jazzy: FASTRTPS_DEFAULT_PROFILES_FILE)
     docs/network.md explains the settings. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>radio</transport_id>
        <type>UDPv4</type>
        <sendBufferSize>4194304</sendBufferSize>
        <non_blocking_send>true</non_blocking_send>
        <maxMessageSize>1400</maxMessageSize>
      </transport_descriptor>
    </transport_descriptors>

    <participant profile_name="gne_multicast" is_default_profile="true">
      <rtps>
        <useBuiltinTransports>false</useBuiltinTransports>
        <userTransports>
          <transport_id>radio</transport_id>
        </userTransports>
        <defaultUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          <locator><udpv4/></locator>
        </defaultUnicastLocatorList>
        <builtin>
          <metatrafficUnicastLocatorList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
            <locator><udpv4/></locator>
          </metatrafficUnicastLocatorList>
          <metatrafficMulticastLocatorList>
            <locator><udpv4><address>239.255.0.1</address></udpv4></locator>
          </metatrafficMulticastLocatorList>
          <discovery_config>
            <leaseDuration><sec>10</sec></leaseDuration>
            <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
