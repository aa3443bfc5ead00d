"""A simulated differential-drive robot with a laser and a tracker, for Nav2's controller to drive."""

import cmath
import math
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dsr_ros.evaluation.encounters import MAP_CORNER, Encounter, in_view, ranges, wall_cells
from dsr_ros.messages import MessageFactory, tracks_message
from dsr_ros.nodes.support.topics import CLOCK, TRACKS
from dsr_ros.tracks import Frame
from dsr_ros.tracks.prefixes import NS

TICK = 0.05
"""Seconds; the period of Nav2's stock controller."""
_ACCELERATION = np.array([2.5, 3.2])  # linear and angular, as Nav2's stock velocity smoother allows
_BEAMS = np.linspace(-math.pi, math.pi, 360, endpoint=False)
_MAP_RESOLUTION = 0.1
_NOISE = 0.03  # metres, of the tracker
_ODOM_ORIGIN, _ODOM_YAW = 3 - 2j, 0.7  # in the map; far from the identity, so that mixing up the frames shows


class Robot:
    """Publishes `map` once, `/clock`, tf and odometry at every tick, and `scan` and `tracks` at every other."""

    def __init__(self, node: Node, encounter: Encounter) -> None:
        factory = self._factory = MessageFactory()
        self._ticks = round(1000 / TICK)
        self._clock = node.create_publisher(CLOCK.type, CLOCK.name, CLOCK.qos)
        self._tracks = node.create_publisher(TRACKS.type, TRACKS.name, TRACKS.qos)
        self._tf = node.create_publisher(factory["tf2_msgs/TFMessage"], "/tf", 10)
        self._odometry = node.create_publisher(factory["nav_msgs/Odometry"], "odom", 10)
        self._scan = node.create_publisher(factory["sensor_msgs/LaserScan"], "scan", 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._tf_static = node.create_publisher(factory["tf2_msgs/TFMessage"], "/tf_static", latched)
        self._tf_static.publish(self._transform("map", "odom", _ODOM_ORIGIN, _ODOM_YAW))
        self._map = node.create_publisher(factory["nav_msgs/OccupancyGrid"], "map", latched)
        self._publish_map()
        self.place(encounter, 0.0)

    def place(self, encounter: Encounter, time: float) -> None:
        """Stand at the start of an encounter's route, at a time of that encounter."""
        self.encounter, self.time = encounter, time
        self.position, self.yaw = complex(encounter.route[0]), cmath.phase(encounter.route[1] - encounter.route[0])
        self.velocity = np.zeros(2)
        self.least_distance = math.inf
        self._person, self._rng = str(self._ticks), np.random.default_rng(0)

    def tick(self, linear: float = 0.0, angular: float = 0.0) -> None:
        """Follow a velocity command for one tick."""
        self._ticks += 1
        self.time += TICK
        self.velocity += np.clip([linear, angular] - self.velocity, -_ACCELERATION * TICK, _ACCELERATION * TICK)
        self.position += self.velocity[0] * TICK * cmath.exp(1j * self.yaw)
        self.yaw += self.velocity[1] * TICK
        people = self.encounter.people(self.time)
        self.least_distance = float(np.abs(people - self.position).min(initial=self.least_distance))

        self._clock.publish(CLOCK.type(clock=self._factory.time(self.stamp)))
        self._publish_odometry()
        if self._ticks % 2 == 0:
            self._publish_scan(people)
            if not self.encounter.outage[0] <= self.time < self.encounter.outage[1]:
                self._publish_tracks(people[in_view(self.position, people)])

    def plan(self) -> Any:
        """What is left of the route, as a `nav_msgs/Path`."""
        route = self.encounter.route
        headings = np.angle(np.gradient(route))
        nearest = int(np.abs(route - self.position).argmin())
        path = self._factory["nav_msgs/Path"](header=self._factory.header(self.stamp, "map"))
        for point, heading in zip(route[nearest:].tolist(), headings[nearest:].tolist(), strict=True):
            pose = self._factory["geometry_msgs/PoseStamped"](header=path.header)
            _put(pose.pose.position, pose.pose.orientation, point, heading)
            path.poses.append(pose)
        return path

    @property
    def stamp(self) -> int:
        """Nanoseconds on the simulated clock."""
        return self._ticks * round(TICK * NS)

    def _publish_map(self) -> None:
        walls = wall_cells(_MAP_RESOLUTION)
        grid = self._factory["nav_msgs/OccupancyGrid"](header=self._factory.header(self.stamp, "map"))
        grid.info.resolution, (grid.info.height, grid.info.width) = _MAP_RESOLUTION, walls.shape
        _put(grid.info.origin.position, grid.info.origin.orientation, MAP_CORNER, 0.0)
        grid.data = self._factory.flat(100 * walls, np.int8)
        self._map.publish(grid)

    def _publish_odometry(self) -> None:
        position, yaw = (self.position - _ODOM_ORIGIN) * cmath.exp(-1j * _ODOM_YAW), self.yaw - _ODOM_YAW
        self._tf.publish(self._transform("odom", "base_link", position, yaw))
        odometry = self._factory["nav_msgs/Odometry"](header=self._factory.header(self.stamp, "odom"))
        odometry.child_frame_id = "base_link"
        _put(odometry.pose.pose.position, odometry.pose.pose.orientation, position, yaw)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = self.velocity.tolist()
        self._odometry.publish(odometry)

    def _publish_scan(self, people: Any) -> None:
        scan = self._factory["sensor_msgs/LaserScan"](
            header=self._factory.header(self.stamp, "base_link"), range_max=20.0
        )
        scan.angle_min, scan.angle_max, scan.angle_increment = -math.pi, float(_BEAMS[-1]), math.tau / len(_BEAMS)
        scan.ranges = self._factory.flat(ranges(self.position, np.exp(1j * (_BEAMS + self.yaw)), people), np.float32)
        self._scan.publish(scan)

    def _publish_tracks(self, people: Any) -> None:
        positions = np.column_stack([people.real, people.imag]) + self._rng.normal(0, _NOISE, (len(people), 2))
        frame = Frame(self.stamp, [self._person] * len(people), positions)
        self._tracks.publish(tracks_message(self._factory, frame, "map"))

    def _transform(self, parent: str, child: str, position: complex, yaw: float) -> Any:
        stamped = self._factory["geometry_msgs/TransformStamped"](header=self._factory.header(self.stamp, parent))
        stamped.child_frame_id = child
        _put(stamped.transform.translation, stamped.transform.rotation, position, yaw)
        return self._factory["tf2_msgs/TFMessage"](transforms=[stamped])


def _put(point: Any, quaternion: Any, position: complex, yaw: float) -> None:
    point.x, point.y = float(position.real), float(position.imag)
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)
