<?xml version="1.0" encoding="UTF-8"?>
<!-- Cyclone DDS on one machine: UDP on 127.0.0.1 and nothing else. Use it with
     ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT, so that ROS leaves these settings as they are. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Interfaces><NetworkInterface address="127.0.0.1" multicast="false"/></Interfaces>
      <AllowMulticast>false</AllowMulticast>
    </General>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <!-- How many processes can meet. A DDS domain has ports for 120. -->
      <MaxAutoParticipantIndex>119</MaxAutoParticipantIndex>
      <Peers><Peer address="127.0.0.1"/></Peers>
    </Discovery>
    <Internal>
      <!-- A process with many players gets a round of messages at once. Linux caps this at net.core.rmem_max. -->
      <SocketReceiveBufferSize max="4MiB"/>
    </Internal>
  </Domain>
</CycloneDDS>
