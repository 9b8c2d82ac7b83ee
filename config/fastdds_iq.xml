<?xml version="1.0" encoding="UTF-8"?>
<!-- For a process that publishes IQ. A burst overruns Fast DDS's default 0.5 MB of shared memory,
     and what is overwritten has to be sent again. The other transports stay as they are. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>roomy_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>8388608</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="synloc_iq" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>roomy_shared_memory</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
