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
_TF_PERIOD, _TF_AHEAD = 1 / 30, NS // 10  # ahead, as AMCL stamps its own, so that no scan waits for its transform
_RADIUS, _TURN = 0.5, 0.5  # metres and rad/s of the robot's circle


class LaserProbe(Probe):
    """The robot circles `centre`. Without tf2, which ROS from pip lacks, it stands at the fixed frame's origin."""

    def __init__(self, frame_id: str, walls: OccupancyMap, centre: complex) -> None:
        super().__init__(frame_id, clock=False, topic=SCAN)
        self.moves = find_spec("tf2_ros") is not None
        self._laser, self._centre = SimulatedLaser(walls, LaserModel(_BEAMS)), centre
        if self.moves:
            self._tf = self.create_publisher(self.factory["tf2_msgs/TFMessage"], "/tf", 100)
            self.create_timer(_TF_PERIOD, self._publish_pose)

    def send(self, message: Any) -> None:
        stamp, tracks = nanoseconds(message.header.stamp), message.tracks
        positions = np.array([complex(one.position.x, one.position.y) for one in tracks], complex)
        scan = self._laser.scan(stamp / NS, self._pose(stamp), [one.id for one in tracks], positions)
        scan = replace(scan, stamp=stamp, frame="laser" if self.moves else self.frame_id)
        super().send(scan.to_message(self.factory))

    def _pose(self, stamp: int) -> tuple[float, float, float]:
        if not self.moves:
            return 0.0, 0.0, 0.0
        heading = cmath.exp(1j * _TURN * stamp / NS)
        place = self._centre - 1j * _RADIUS * heading
        return place.real, place.imag, cmath.phase(heading)

    def _publish_pose(self) -> None:
        stamp, link = time.time_ns() + _TF_AHEAD, self.factory["geometry_msgs/TransformStamped"]()
        link.header, link.child_frame_id = self.factory.header(stamp, self.frame_id), "laser"
        link.transform.translation.x, link.transform.translation.y, yaw = self._pose(stamp)
        half = cmath.exp(0.5j * yaw)
        link.transform.rotation.z, link.transform.rotation.w = half.imag, half.real
        self._tf.publish(self.factory["tf2_msgs/TFMessage"](transforms=[link]))
