"""A probe that publishes what a moving robot's laser sees of the tracks, in their place."""

import cmath
import time
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from dsr_ros.lab.datasets.laser import LaserModel, SimulatedLaser
from dsr_ros.lab.rigs.player import SCAN
from dsr_ros.lab.rigs.probe import Probe
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap

_BEAMS = 720
_TF_PERIOD = 1 / 30  # seconds
_TF_AHEAD = NS // 10  # nanoseconds ahead, as AMCL stamps its own, so that no scan waits for its transform
_RADIUS = 0.5  # metres, of the robot's circle
_TURN = 0.5  # rad/s


class LaserProbe(Probe):
    """The robot circles `centre`. Without tf2, which ROS from pip lacks, it stands at the fixed frame's origin."""

    def __init__(self, frame_id: str, walls: OccupancyMap, centre: complex) -> None:
        super().__init__(frame_id, clock=False, topic=SCAN)
        self.moves = find_spec("tf2_ros") is not None
        self._laser = SimulatedLaser(walls, LaserModel(_BEAMS))
        self._centre = centre
        if self.moves:
            self._tf = self.create_publisher(self.factory["tf2_msgs/TFMessage"], "/tf", 100)
            self.create_timer(_TF_PERIOD, self._publish_pose)

    def send(self, message: Any) -> None:
        stamp = nanoseconds(message.header.stamp)
        tracks = message.tracks
        positions = np.array([complex(track.position.x, track.position.y) for track in tracks], complex)
        scan = self._laser.scan(stamp / NS, self._pose(stamp), [track.id for track in tracks], positions)
        scan = replace(scan, stamp=stamp, frame="laser" if self.moves else self.frame_id)
        super().send(scan.to_message(self.factory))

    def _pose(self, stamp: int) -> tuple[float, float, float]:
        if not self.moves:
            return 0.0, 0.0, 0.0
        heading = cmath.exp(1j * _TURN * stamp / NS)
        place = self._centre - 1j * _RADIUS * heading
        return place.real, place.imag, cmath.phase(heading)

    def _publish_pose(self) -> None:
        stamp = time.time_ns() + _TF_AHEAD
        x, y, yaw = self._pose(stamp)
        link = self.factory["geometry_msgs/TransformStamped"]()
        link.header = self.factory.header(stamp, self.frame_id)
        link.child_frame_id = "laser"
        link.transform.translation = self.factory.vector(x, y)
        link.transform.rotation = self.factory.pose(x, y, yaw=yaw).orientation
        self._tf.publish(self.factory["tf2_msgs/TFMessage"](transforms=[link]))
