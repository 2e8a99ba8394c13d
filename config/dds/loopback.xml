<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on one machine: UDP on 127.0.0.1 and nothing else. Use it with
     ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT, so that ROS leaves these settings as they are. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>loopback</transport_id>
        <type>UDPv4</type>
        <!-- A process with many players gets a round of messages at once. Linux caps this at net.core.rmem_max. -->
        <receiveBufferSize>4194304</receiveBufferSize>
        <!-- How many processes can meet. A DDS domain has ports for 120. -->
        <maxInitialPeersRange>120</maxInitialPeersRange>
        <interfaceWhiteList>
          <address>127.0.0.1</address>
        </interfaceWhiteList>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="gne_loopback" is_default_profile="true">
      <rtps>
        <useBuiltinTransports>false</useBuiltinTransports>
        <userTransports>
          <transport_id>loopback</transport_id>
        </userTransports>
        <!-- ROS matches types by name and hash. Trading whole type descriptions as well slows discovery. -->
        <propertiesPolicy>
          <properties>
            <property><name>fastdds.type_propagation</name><value>disabled</value></property>
          </properties>
        </propertiesPolicy>
        <builtin>
          <!-- Naming a unicast locator turns multicast off. -->
          <metatrafficUnicastLocatorList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          </metatrafficUnicastLocatorList>
          <initialPeersList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          </initialPeersList>
          <mutation_tries>120</mutation_tries>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
