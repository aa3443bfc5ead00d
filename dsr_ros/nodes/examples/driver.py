"""The reference planner on a robot: from a goal, odometry and the predictions to velocity commands.

It stops whenever it cannot see, or does not know where it is. It sees people and the map only, so
keep the robot's own obstacle stop between it and the wheels.
"""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from dsr_ros.errors import DsrError
from dsr_ros.health.status import State, StatusWatch
from dsr_ros.msg import HypothesisSetArray, Status
from dsr_ros.nodes.inputs.transforms import Transforms
from dsr_ros.planning import Planner, Risk, Robot
from dsr_ros.planning.planner import ARRIVED
from dsr_ros.planning.robot import PERIOD, states
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.walls import Walls, read_map

_ODOMETRY_AGE = 0.3  # seconds


class Stop(Exception):
    """Why the robot must not drive."""


class ExampleDriver(Node):
    def __init__(self) -> None:
        super().__init__("example_driver")
        robot = Robot(**{name: self._parameter(name, default) for name, default in vars(Robot()).items()})
        map_file = self._parameter("map_file", "")
        walls = Walls(read_map(map_file)) if map_file else None
        tuning = {name: self._parameter(name, getattr(Planner, name)) for name in ("caution", "margin", "lookahead")}
        self.planner = Planner(**tuning, robot=robot, walls=walls)
        self._max_age = self._parameter("max_age", 0.8)
        self._stamped = self._parameter("stamped", False)

        self._status = StatusWatch()
        self._latest: dict[str, Any] = {}  # by topic
        self._transforms: Transforms | None = None
        self._doing = ""
        self._keep_latest(PoseStamped, "goal_pose", 1)
        self._keep_latest(Odometry, "odom", qos_profile_sensor_data)
        self._keep_latest(HypothesisSetArray, "dsr/hypotheses", 1)
        self.create_subscription(Status, "dsr/status", self._status.hear, 1)
        self._commands = self.create_publisher(TwistStamped if self._stamped else Twist, "cmd_vel", 1)
        self.create_timer(PERIOD, self.act, clock=Clock(clock_type=ClockType.STEADY_TIME))  # also when nothing comes

    def act(self) -> None:
        """Send the next command. Without a goal there is none, so that others may drive the robot."""
        if "goal_pose" not in self._latest:
            return
        command = TwistStamped()
        try:
            command.twist.linear.x, command.twist.angular.z = self._plan()
            doing = "driving"
        except (Stop, DsrError) as reason:
            doing = f"stopping: {reason}"
        command.header.stamp = self.get_clock().now().to_msg()
        self._commands.publish(command if self._stamped else command.twist)
        if doing != self._doing:
            self.get_logger().info(doing)
        self._doing = doing

    def _plan(self) -> tuple[float, float]:
        """Return the speed and the rate of turn to drive at, or raise `Stop`."""
        verdict = self._status.verdict()
        if verdict.state == State.BLIND:
            raise Stop(f"cannot see: {verdict.reason}")
        predictions, age = self._fresh("dsr/hypotheses", self._max_age)
        odometry, _ = self._fresh("odom", _ODOMETRY_AGE)

        frame = predictions.header.frame_id
        goal = self._latest["goal_pose"]
        position, heading = self._in_frame(odometry.pose.pose, odometry.header.frame_id, frame)
        target, _ = self._in_frame(goal.pose, goal.header.frame_id, frame)
        speed = odometry.twist.twist.linear.x
        turn = odometry.twist.twist.angular.z
        if not np.isfinite([position, heading, speed, turn, target]).all():
            raise Stop("the odometry or the goal is not finite")
        if abs(target - position) <= ARRIVED:
            del self._latest["goal_pose"]
            raise Stop("arrived")
        plan = self.planner.plan(states(position, heading, speed, turn), np.array([target]), Risk(predictions), age)
        robot = self.planner.robot  # the odometry may show more than the limits allow
        next_speed = plan.speed.clip(0, robot.max_speed)
        next_turn = plan.turn.clip(-robot.max_turn, robot.max_turn)
        return float(next_speed[0]), float(next_turn[0])

    def _fresh(self, topic: str, max_age: float) -> tuple[Any, float]:
        """Return a topic's last message, and its age in seconds."""
        message = self._latest.get(topic)
        if message is None:
            raise Stop(f"nothing has come on {self.resolve_topic_name(topic)}")
        age = (self.get_clock().now().nanoseconds - nanoseconds(message.header.stamp)) / NS
        if not abs(age) <= max_age:
            raise Stop(f"the last stamp on {self.resolve_topic_name(topic)} is over {max_age:g} s from the clock")
        return message, age

    def _in_frame(self, pose: Any, source: str, frame: str) -> tuple[complex, float]:
        """Convert a pose to a position and a heading in the predictions' frame."""
        point = pose.position
        turn = pose.orientation
        placed = Rigid.from_pose(np.array([point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w]))
        if source != frame:
            self._transforms = self._transforms or Transforms(self, frame, lambda: None)
            placed = self._transforms.lookup(source, 0) @ placed
        return complex(*placed.translation[:2]), math.atan2(placed.matrix[1, 0], placed.matrix[0, 0])

    def _keep_latest(self, kind: Any, topic: str, qos: Any) -> None:
        self.create_subscription(kind, topic, lambda message: self._latest.update({topic: message}), qos)

    def _parameter(self, name: str, default: Any) -> Any:
        """Declare a parameter, and return its value. A whole number serves for a float."""
        value = self.declare_parameter(name, default, ParameterDescriptor(read_only=True, dynamic_typing=True)).value
        if type(value) is not type(default) and (type(value), type(default)) != (int, float):
            raise DsrError(f"{name} must be of the type {type(default).__name__}, not {value!r}")
        return value
