"""What `dsr bench` measures: `compute` needs no ROS, and `latency` starts the real nodes."""
