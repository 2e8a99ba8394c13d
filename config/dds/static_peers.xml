<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on Wi-Fi without multicast. Copy this file, list your hosts under initialPeersList, and on each:
       export ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
       export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/the/copy.xml      (Jazzy: FASTRTPS_DEFAULT_PROFILES_FILE)
     docs/network.md explains the settings. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>radio</transport_id>
        <type>UDPv4</type>
        <!-- Datagrams for a host that has gone wait for ARP, and fill the buffer. A node must not wait too. -->
        <sendBufferSize>4194304</sendBufferSize>
        <non_blocking_send>true</non_blocking_send>
        <!-- Each datagram fits one frame, so a lost frame costs no more than itself. -->
        <maxMessageSize>1400</maxMessageSize>
        <!-- How many ROS processes are looked for on each host. -->
        <maxInitialPeersRange>10</maxInitialPeersRange>
      </transport_descriptor>
    </transport_descriptors>

    <participant profile_name="gne_static_peers" is_default_profile="true">
      <rtps>
        <useBuiltinTransports>false</useBuiltinTransports>
        <userTransports>
          <transport_id>radio</transport_id>
        </userTransports>
        <!-- No address stands for every interface but loopback. That one keeps a host's own processes in touch
             when its address changes. -->
        <defaultUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          <locator><udpv4/></locator>
        </defaultUnicastLocatorList>
        <builtin>
          <!-- Naming a unicast locator turns multicast off. -->
          <metatrafficUnicastLocatorList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
            <locator><udpv4/></locator>
          </metatrafficUnicastLocatorList>
          <initialPeersList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
            <!-- Add one such line for each robot, and for the operator's machine. -->
          </initialPeersList>
          <!-- A peer counts as gone after ten lost announcements, and is found within a few of its return. -->
          <discovery_config>
            <leaseDuration><sec>10</sec></leaseDuration>
            <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
