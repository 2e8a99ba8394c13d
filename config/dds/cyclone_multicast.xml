<?xml version="1.0" encoding="UTF-8"?>
<!-- Cyclone DDS on Wi-Fi that carries multicast. On each host:
       export RMW_IMPLEMENTATION=rmw_cyclonedds_cpp
       export ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
       export CYCLONEDDS_URI=/path/to/cyclone_multicast.xml
       export GNE_ROS_RADIO=wlp3s0      (if the interface is not wlan0)
     docs/network.md explains the settings. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Interfaces>
        <!-- With loopback to fall back on, a node may start before the radio is up. -->
        <NetworkInterface name="${GNE_ROS_RADIO:-wlan0}" presence_required="false" priority="3"/>
        <NetworkInterface address="127.0.0.1" multicast="true"/>
      </Interfaces>
      <AllowMulticast>spdp</AllowMulticast>
      <MaxMessageSize>1400B</MaxMessageSize>
      <MaxRexmitMessageSize>1400B</MaxRexmitMessageSize>
      <FragmentSize>1200B</FragmentSize>
    </General>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <!-- One less than the ROS processes that a host may run. Cyclone DDS refuses to start more. -->
      <MaxAutoParticipantIndex>31</MaxAutoParticipantIndex>
      <Peers>
        <Peer address="127.0.0.1"/>
      </Peers>
      <SPDPInterval>3s</SPDPInterval>
      <LeaseDuration>10s</LeaseDuration>
    </Discovery>
    <Internal>
      <SocketSendBufferSize max="4MiB"/>
    </Internal>
  </Domain>
</CycloneDDS>
