"""Real nodes hold the parameters of Nav2's controllers, so this needs no Nav2."""

import pytest
from rig import rclpy

from dsr_ros.nodes.outputs.top_speed import TopSpeed
from dsr_ros.nodes.runtime.topics import PLAN


@pytest.mark.parametrize("name", ["vx_max", "desired_linear_vel", "max_vel_x", "v_linear_max"])
def test_the_fastest_controllers_top_speed_is_read_and_followed(rig, name):
    server = rclpy.create_node("controller_server", namespace=rig.namespace, context=rig.context)
    server.declare_parameters("", [(f"FollowPath.{name}", 0.25), (f"Dock.{name}", 0.1), ("FollowPath.wz_max", 1.9)])
    subscription = server.create_subscription(PLAN.type, "limit", print, 1)
    rig.executor.add_node(server)
    top_speed = TopSpeed(rig.node, f"{rig.namespace}/limit")

    assert rig.until(lambda: top_speed.highest) == 0.25
    server.set_parameters([rclpy.Parameter(f"Dock.{name}", value=1.2)])
    rig.until(lambda: top_speed.highest == 1.2)
    server.destroy_subscription(subscription)
    rig.until(lambda: top_speed.highest is None)
