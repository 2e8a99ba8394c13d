<?xml version="1.0" encoding="UTF-8"?>
<!-- Makes a process a discovery server. The wheels' `fastdds discovery` does not run. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <participant profile_name="server" is_default_profile="true">
      <rtps>
        <!-- What Jazzy's clients expect of the first server in ROS_DISCOVERY_SERVER. -->
        <prefix>44.53.00.5f.45.50.52.4f.53.49.4d.41</prefix>
        <builtin>
          <discovery_config><discoveryProtocol>SERVER</discoveryProtocol></discovery_config>
          <metatrafficUnicastLocatorList>
            <locator><udpv4><port>11811</port></udpv4></locator>
          </metatrafficUnicastLocatorList>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
