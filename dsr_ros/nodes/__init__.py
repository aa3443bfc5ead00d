"""The ROS 2 nodes: the only code that imports rclpy. A node converts, calls and publishes.

    tracks -> tracker_node -> host_node -> dsr_node -> dsr/hypotheses
                                  ^-- repairs --'

`table`, `environment` and `supervisor` start nodes, and can be imported where there is no ROS.
"""
