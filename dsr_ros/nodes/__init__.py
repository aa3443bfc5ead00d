"""The ROS 2 nodes: the only code that imports rclpy. A node converts, calls and publishes.

tracks -> tracker_node -> host_node -> dsr_node -> dsr/hypotheses
                              ^-- repairs --'
"""
