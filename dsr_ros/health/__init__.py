"""Whether the predictions can be trusted. Nothing here imports ROS."""
