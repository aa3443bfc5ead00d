"""The host node follows a map on a topic."""

from dataclasses import replace

import numpy as np
import pytest
from floors import grid_message, plan, shift_message
from rig import rclpy, topics

from dsr_ros.messages import MessageFactory, prediction_from

MAP = topics.OCCUPANCY._replace(name="map")


def wall(x, frame_id="map"):
    return grid_message(MessageFactory(), plan((x, -10, x, 10), resolution=0.1), 0, frame_id)


def until_paths_reach(rig, low, high, action=lambda: None):
    """Newcomers appear at the origin, and may walk any way, until their paths end between these values of x."""

    def reached():
        latest = rig.hypotheses[-1] if rig.hypotheses else None
        return latest and latest.sets and low < prediction_from(latest).offsets[..., 0].max() < high

    def appear():
        action()
        rig.tick(**{f"p{rig.stamp}": np.zeros(2)})

    rig.hypotheses.clear()
    rig.until(reached, appear)


def test_a_latched_map_is_obeyed_then_replaced_and_a_damaged_one_refused(rig):
    latched = rig.advertise(MAP)
    latched.publish(wall(1))
    with rig.pipeline(composed=True, host="cv", scene="open", map_topic="map"):
        until_paths_reach(rig, 0.7, 1)

        unlatched = rig.advertise(MAP._replace(latched=False))
        until_paths_reach(rig, 0.2, 0.5, lambda: unlatched.publish(wall(0.5)))

        damaged = wall(2)
        damaged.data = damaged.data[:7]
        latched.publish(damaged)
        rig.until(lambda: "200 x 200 cells has 7 values" in rig.status("host_node")["message"], rig.tick)
        until_paths_reach(rig, 0.2, 0.5)
        assert rig.status("host_node")["map"] == "200 x 200 cells of 0.1 m"

        turned = replace(plan((1, -10, 1, 10), resolution=0.1), origin=(-10, -10, 0.3))
        latched.publish(grid_message(MessageFactory(), turned))
        rig.until(lambda: "yaw of 0.3 rad" in rig.status("host_node")["message"], rig.tick)
        until_paths_reach(rig, 0.7, 1)


def test_a_map_in_another_frame_moves_with_it(rig):
    pytest.importorskip("tf2_ros", reason="needs tf2_ros")
    tf = rig.advertise(topics.Topic("/tf", "tf2_msgs/msg/TFMessage"), rclpy.qos.QoSProfile(depth=100))
    rig.advertise(MAP).publish(wall(-3, "plan"))

    def shift(x):
        return lambda: tf.publish(shift_message(MessageFactory(), rig.stamp, "map", "plan", x))

    with rig.pipeline(composed=True, host="cv", scene="open", map_topic="map"):
        until_paths_reach(rig, 0.7, 1, shift(4))
        until_paths_reach(rig, 0.2, 0.5, shift(3.5))
