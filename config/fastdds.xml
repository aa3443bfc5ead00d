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
      <userTransports>
        <transport_id>dsr_shared_memory</transport_id>
        <transport_id>dsr_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
