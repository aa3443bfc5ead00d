"""What `dsr bench` measures: `compute` and `day` need no ROS, and `latency` and `idle` start the real nodes."""
