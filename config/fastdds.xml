<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS's usual transports, with a shared-memory segment that holds whole messages. The default of 512 kB
     overflows from about 50 people, and what is lost has to be sent again. UDP still reaches other machines.
     The nodes use this file unless you name a profile of your own. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>dsr_shared_memory</transport_id>
      <type>SHM</type>
      <maxMessageSize>4194304</maxMessageSize>
      <segment_size>12582912</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>dsr_udp</transport_id>
      <type>UDPv4</type>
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
        <transport_id>dsr_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
