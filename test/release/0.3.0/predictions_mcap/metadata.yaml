rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    dsr_settings: '{"host": "dsr_ros.hosts.example:HeadForTheDoor", "scene": "hall.yaml",
      "model": "", "hypotheses": 4, "horizon": 20, "step": 0.1, "history": 50, "stride":
      4, "seed": 0, "repair": true, "rho": 0.1, "beta": 10.0, "tau": 0.01, "candidates":
      2, "eta": 0.5, "kappa": 5.0, "mutation": 0.01, "goal_bridge": true, "frame":
      "map", "coast": 1.5, "max_speed": 4.0, "velocity_window": 0.8, "input_type":
      "", "array_field": "", "id_field": "", "position_field": "", "velocity_field":
      "", "grid_resolution": 0.1, "grid_size": 40.0, "grid_x": 0.0, "grid_y": 0.0,
      "person_radius": 0.3, "silent_when_empty": false, "frame_field": "", "class_field":
      "", "person_classes": "", "spread": 1.0, "calibrate": true, "keep_goals": false,
      "map_file": "", "map_topic": "", "ground_height": 0.0, "grid_follow": true,
      "learn": true, "memory_file": ""}'
  duration:
    nanoseconds: 2000000000
  files:
  - duration:
      nanoseconds: 2000000000
    message_count: 7
    path: predictions_mcap.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000
  message_count: 7
  relative_file_paths:
  - predictions_mcap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /dsr/modes
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 1\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: dsr_ros/msg/ModeArray
      type_description_hash: 
        RIHS01_21e3a3df3f372ebc0c8498b953a2ba24559f30ea51d6bb753d17b3083d511d30
  - message_count: 6
    topic_metadata:
      name: /dsr/hypotheses
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: dsr_ros/msg/HypothesisSetArray
      type_description_hash: 
        RIHS01_aa7c6d00f7eaa9d430d9ed439465e187df9bf8b76922fb787ed56b72ab8ec36b
  version: 8
