"""The trial with Nav2, as far as it needs no ROS: what the robot is sent through, and how its trips are scored."""
