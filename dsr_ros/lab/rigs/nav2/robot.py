"""A simulated differential-drive robot with a laser and a tracker, for Nav2 to drive."""

import cmath
import math
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dsr_ros.lab.datasets.laser import SimulatedLaser
from dsr_ros.lab.nav2.arms import TRACKER, TRUTH
from dsr_ros.lab.nav2.scenario import LEAD, TICK, Scenario
from dsr_ros.lab.nav2.sensing import tracked, true_future
from dsr_ros.messages import MessageFactory, hypotheses_message, tracks_message
from dsr_ros.nodes.runtime.topics import CLOCK, HYPOTHESES, STATUS, TRACKS
from dsr_ros.tracks.prefixes import NS

_ACCELERATION = np.array([2.5, 3.2])  # linear and angular, as Nav2's stock velocity smoother allows
_START_TIME = 1000  # seconds on the simulated clock
_ODOM_YAW = 0.7  # radians in the map; far from the identity, so that mixing up the frames shows
_ODOM_STARTS = (3 - 2j, 43 - 2j, 43 + 38j, 3 + 38j)  # used in turn, so that no trip lies in what the last one saw


class Robot:
    """Publishes `/clock`, tf and odometry at every tick, and at every other a scan and what `source` names."""

    def __init__(self, node: Node, scenario: Scenario, source: str = TRACKER) -> None:
        factory = MessageFactory()
        self._factory = factory
        self._source = source
        self._ticks = round(_START_TIME / TICK)
        self._odom_starts = cycle(_ODOM_STARTS)
        self._clock = node.create_publisher(CLOCK.type, CLOCK.name, CLOCK.qos)
        self._tf = node.create_publisher(factory["tf2_msgs/TFMessage"], "/tf", 10)
        self._odometry = node.create_publisher(factory["nav_msgs/Odometry"], "odom", 10)
        self._scan = node.create_publisher(factory["sensor_msgs/LaserScan"], "scan", 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._tf_static = node.create_publisher(factory["tf2_msgs/TFMessage"], "/tf_static", latched)
        self._map = node.create_publisher(factory["nav_msgs/OccupancyGrid"], "map", latched)
        topics = {TRACKER: [TRACKS], TRUTH: [HYPOTHESES, STATUS]}.get(source, [])
        self._people = {topic: node.create_publisher(topic.type, topic.name, topic.qos) for topic in topics}
        self.place(scenario)

    def place(self, scenario: Scenario) -> None:
        """Stand at the start of a scenario, `LEAD` seconds before it is time to set off."""
        self.scenario = scenario
        self.position = complex(scenario.start)
        self.yaw = scenario.headings[0]
        self.velocity = np.zeros(2)
        self.positions = [self.position]
        self.speeds = [0.0]
        self._laser = SimulatedLaser(scenario.floor)
        self._rng = np.random.default_rng(0)
        self._fade_ranges = scenario.fade_ranges()
        self._first_id = 1000 * self._ticks
        self._odom_origin = self.position - next(self._odom_starts) * cmath.exp(1j * _ODOM_YAW)
        fixed = [("map", "odom", self._odom_origin, _ODOM_YAW), ("base_link", "base_footprint", 0j, 0.0)]
        self._tf_static.publish(self._transforms(*fixed))
        self._publish_map()

    @property
    def stamp(self) -> int:
        """Nanoseconds on the simulated clock."""
        return self._ticks * round(TICK * NS)

    @property
    def time(self) -> float:
        """Seconds since it was time to set off."""
        return (len(self.positions) - 1) * TICK - LEAD

    @property
    def tracking(self) -> bool:
        """Whether its tracker works."""
        return not self.scenario.outage[0] <= self.time < self.scenario.outage[1]

    @property
    def sensing(self) -> bool:
        """Whether this tick gave our nodes an input."""
        return self._ticks % 2 == 0 and self.tracking

    def tick(self, linear: float = 0.0, angular: float = 0.0) -> None:
        """Follow a velocity command for one tick."""
        self._ticks += 1
        self.velocity += np.clip([linear, angular] - self.velocity, -_ACCELERATION * TICK, _ACCELERATION * TICK)
        self.position += self.velocity[0] * TICK * cmath.exp(1j * self.yaw)
        self.yaw += self.velocity[1] * TICK
        self.positions.append(self.position)
        self.speeds.append(self.velocity[0])
        self._publish_odometry()
        if self._ticks % 2 == 0:
            self._publish_scan()
            if self._people and self.tracking:
                self._publish_people()
        self._clock.publish(CLOCK.type(clock=self._factory.time(self.stamp)))

    def goal(self) -> Any:
        """Return the goal as a `geometry_msgs/PoseStamped`."""
        goal = self._factory["geometry_msgs/PoseStamped"](header=self._factory.header(self.stamp, "map"))
        _set_pose(goal.pose.position, goal.pose.orientation, self.scenario.goal, self.scenario.headings[1])
        return goal

    def on_map(self, points: Any, frame: str) -> Any:
        """Transform complex points from the map's or the odometry's frame into the map's."""
        return self._odom_origin + points * cmath.exp(1j * _ODOM_YAW) if frame == "odom" else points

    def _publish_map(self) -> None:
        floor = self.scenario.floor
        grid = self._factory["nav_msgs/OccupancyGrid"](header=self._factory.header(self.stamp, "map"))
        grid.info.resolution = floor.resolution
        grid.info.height, grid.info.width = floor.cells.shape
        _set_pose(grid.info.origin.position, grid.info.origin.orientation, floor.corner, 0.0)
        grid.data = self._factory.flat(floor.cells, np.int8)
        self._map.publish(grid)

    def _publish_odometry(self) -> None:
        position = (self.position - self._odom_origin) * cmath.exp(-1j * _ODOM_YAW)
        yaw = self.yaw - _ODOM_YAW
        self._tf.publish(self._transforms(("odom", "base_link", position, yaw)))
        odometry = self._factory["nav_msgs/Odometry"](header=self._factory.header(self.stamp, "odom"))
        odometry.child_frame_id = "base_link"
        _set_pose(odometry.pose.pose.position, odometry.pose.pose.orientation, position, yaw)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = self.velocity.tolist()
        self._odometry.publish(odometry)

    def _publish_scan(self) -> None:
        people = self.scenario.people(len(self.positions) - 1, self.position)
        there = np.flatnonzero(np.isfinite(people) & self.scenario.solid)
        pose = self.position.real, self.position.imag, self.yaw
        scan = self._laser.scan(self.time, pose, there.tolist(), people[there], self._fade_ranges[there])
        self._scan.publish(replace(scan, stamp=self.stamp, frame="base_link").to_message(self._factory))

    def _publish_people(self) -> None:
        tick = len(self.positions) - 1
        if self._source == TRACKER:
            frame = tracked(self.scenario, tick, self.position, self.stamp, self._first_id, self._rng)
            self._people[TRACKS].publish(tracks_message(self._factory, frame, "map"))
        else:
            future = true_future(self.scenario, tick, self.position, self.stamp)
            self._people[HYPOTHESES].publish(hypotheses_message(self._factory, future, "map"))
            self._people[STATUS].publish(STATUS.type(header=self._factory.header(self.stamp, "map")))

    def _transforms(self, *links: tuple[str, str, complex, float]) -> Any:
        message = self._factory["tf2_msgs/TFMessage"]()
        for parent, child, position, yaw in links:
            stamped = self._factory["geometry_msgs/TransformStamped"](header=self._factory.header(self.stamp, parent))
            stamped.child_frame_id = child
            _set_pose(stamped.transform.translation, stamped.transform.rotation, position, yaw)
            message.transforms.append(stamped)
        return message


def _set_pose(point: Any, quaternion: Any, position: complex, yaw: float) -> None:
    point.x = float(position.real)
    point.y = float(position.imag)
    quaternion.z = math.sin(yaw / 2)
    quaternion.w = math.cos(yaw / 2)
