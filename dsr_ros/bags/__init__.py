"""ROS 1 and ROS 2 bags, read and written with `rosbags`, so that no ROS is needed."""
