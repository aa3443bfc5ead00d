"""Reads and writes ROS 1 and ROS 2 bags without ROS.

`rosbags` decodes the messages and writes the bags. The files themselves are read by this package, because the readers
of `rosbags` and `mcap` give nothing from a bag that was cut off, as when a robot loses power while it records.
"""
