rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 2300000000
  files:
  - duration:
      nanoseconds: 2300000000
    message_count: 24
    path: tracks_sqlite3.db3
    starting_time:
      nanoseconds_since_epoch: 1000000000
  message_count: 24
  relative_file_paths:
  - tracks_sqlite3.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 24
    topic_metadata:
      name: /tracks
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: dsr_ros/msg/TrackArray
      type_description_hash: 
        RIHS01_345343cbb3a02c6b7ee6885b0bfed11a233e71bb6f6ca2624afdadc777eab046
  version: 8
