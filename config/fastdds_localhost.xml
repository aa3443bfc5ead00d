<?xml version="1.0" encoding="UTF-8"?>
<!-- fastdds.xml without its UDP transport, for where ROS is kept to this machine.
     ROS then adds a UDP transport of its own, whose limits a second one would undo. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>dsr_shared_memory</transport_id>
      <type>SHM</type>
      <maxMessageSize>4194304</maxMessageSize>
      <segment_size>12582912</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="dsr_ros" is_default_profile="true">
    <rtps>
      <!-- A starting node announces itself for 3 s, not 0.5 s. If those few are missed, it waits 3 s to be found. -->
      <builtin>
        <discovery_config>
          <initialAnnouncements>
            <count>30</count>
            <period><sec>0</sec><nanosec>100000000</nanosec></period>
          </initialAnnouncements>
        </discovery_config>
      </builtin>
      <userTransports>
        <transport_id>dsr_shared_memory</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
