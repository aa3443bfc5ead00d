from types import SimpleNamespace

import numpy as np
import pytest
from forecasts import prediction_of
from rig import topics

from dsr_ros.health.status import Verdict, blind, status_message
from dsr_ros.messages.hypotheses import hypotheses_message
from dsr_ros.nodes.examples.driver import ExampleDriver
from dsr_ros.tracks.rigid import Rigid

ODOMETRY = topics.Topic("odom", "nav_msgs/msg/Odometry")
GOAL = topics.Topic("goal_pose", "geometry_msgs/msg/PoseStamped")
COMMANDS = topics.Topic("cmd_vel", "geometry_msgs/msg/Twist")


def test_the_driver_steers_round_people_and_stops_when_it_cannot_tell(rig):
    commands = rig.collect(COMMANDS)
    out = {topic: rig.advertise(topic) for topic in (ODOMETRY, GOAL, topics.HYPOTHESES, topics.STATUS)}

    def report(person=(0.0, 9.0), verdict=Verdict(), goal=6.0, frame="map", silent=None, late=0):  # noqa: B008
        """A robot at the origin that rolls along x at 0.5 m/s."""
        now = rig.node.get_clock().now().nanoseconds
        odometry, pose = ODOMETRY.type(header=rig.factory.header(now, frame)), GOAL.type()
        odometry.twist.twist.linear.x, pose.pose.position.x, pose.header.frame_id = 0.5, goal, "map"
        standing = prediction_of(person, np.zeros((1, 1, 20, 2)), stamp=now - late * 10**9)
        messages = (
            odometry,
            pose,
            hypotheses_message(rig.factory, standing, "map"),
            status_message(rig.factory, verdict, now, "map"),
        )
        for (topic, publisher), message in zip(out.items(), messages, strict=True):
            if topic != silent:
                publisher.publish(message)

    def comes(wanted, count=1, **situation):
        """Wait for so many commands in a row, as (speed, turn), that are as wanted."""
        commands.clear()
        last = lambda: [wanted(round(c.linear.x, 3), round(c.angular.z, 3)) for c in commands[-count:]]  # noqa: E731
        rig.until(lambda: sum(last()) == count, lambda: report(**situation))

    with rig.pipeline(["dsr_ros.nodes.examples.driver:ExampleDriver"]):
        comes(lambda speed, turn: speed > 0 > turn, person=(1.5, 0.2))
        for trouble in (
            {"verdict": blind("the tracker is silent")},
            {"silent": topics.STATUS},
            {"silent": ODOMETRY},
            {"late": 5},
            {"frame": "unknown"},
            {"goal": float("nan")},
            {"goal": 0.3},
        ):
            comes(lambda *command: command == (0.7, 0))
            comes(lambda *command: command == (0, 0), 2, **trouble)


def test_a_pose_is_turned_and_then_shifted_into_the_predictions_frame():
    odom = Rigid.from_pose(np.array([10, 0, 0, 0, 0, np.sin(np.pi / 4), np.cos(np.pi / 4)]))
    pose = GOAL.type().pose
    pose.position.x = 2.0
    driver = SimpleNamespace(_transforms=SimpleNamespace(lookup=lambda source, stamp: {"odom": odom}[source]))
    assert ExampleDriver._in_frame(driver, pose, "odom", "map") == pytest.approx((10 + 2j, np.pi / 2))
