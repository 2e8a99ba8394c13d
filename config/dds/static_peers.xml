<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on Wi-Fi without multicast. Copy this file, list your hosts under initialPeersList, and on each:
       export ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
       export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/the/copy.xml      (Jazzy: FASTRTPS_DEFAULT_PROFILES_FILE)
     docs/deployment.md explains the settings. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>radio</transport_id>
        <type>UDPv4</type>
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
        <builtin>
          <!-- Naming a unicast locator turns multicast off. With no address it listens on every interface. -->
          <metatrafficUnicastLocatorList>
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
