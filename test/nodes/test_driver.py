import numpy as np
from forecasts import prediction_of
from rig import topics

from dsr_ros.messages.hypotheses import hypotheses_message
from dsr_ros.nodes.support.status import Verdict, blind, status_message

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
