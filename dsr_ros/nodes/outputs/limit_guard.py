"""Lifts the speed limit on a topic when its standard input closes: when the output node has been killed.

Nav2 keeps the last limit for ever. Until then this process only waits, and loads nothing of ROS.
"""

import sys
import time

_DISCOVERY = 10.0  # seconds in which the controller must be found


def lift(topic: str) -> None:
    """Publish "no limit" on `topic`, once the controller has been found."""
    import rclpy
    from nav2_msgs.msg import SpeedLimit
    from rclpy.duration import Duration

    rclpy.init(args=[])
    node = rclpy.create_node("speed_limit_guard", start_parameter_services=False)
    publisher = node.create_publisher(SpeedLimit, topic, 1)
    deadline = time.monotonic() + _DISCOVERY
    while not publisher.get_subscription_count() and time.monotonic() < deadline:
        time.sleep(0.1)
    publisher.publish(SpeedLimit(percentage=True, speed_limit=0.0))
    node.get_logger().warning(f"output_node has gone, so the limit on {topic} is lifted")
    publisher.wait_for_all_acked(Duration(seconds=_DISCOVERY))
    rclpy.shutdown()


if __name__ == "__main__":
    sys.stdin.read()
    lift(sys.argv[1])
