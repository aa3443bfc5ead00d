"""Turns the scans of one or more lasers into frames of detections. The tracker node and the bag reader share this."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsr_ros.health.lasers import LONGEST_SILENCE, LaserHealth
from dsr_ros.laser import Scan
from dsr_ros.laser.detector import LaserDetector
from dsr_ros.laser.parts import ScanJoiner
from dsr_ros.laser.pose import Pose, level_pose
from dsr_ros.planar import as_xy
from dsr_ros.tracks import causes
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import IDENTITY, Rigid

_MOST_LASERS = 8
_MOST_DISORDER = NS // 2  # ns by which a scan may come late, without time having jumped back


class _Mount(NamedTuple):
    pose: Rigid
    odometry: Rigid | None
    height: float | None


@dataclass
class _Laser:
    health: LaserHealth
    detector: LaserDetector = field(default_factory=LaserDetector)
    joiner: ScanJoiner[_Mount] = field(default_factory=ScanJoiner)


class ScanReader:
    """Give it every scan, in order. Lasers are told apart by their frames. `ledger` is told of their faults."""

    def __init__(self, ledger: causes.Ledger) -> None:
        self._ledger = ledger
        self._lasers: dict[str, _Laser] = {}

    @property
    def healths(self) -> list[LaserHealth]:
        return [laser.health for laser in self._lasers.values()]

    def frames(
        self, scan: Scan, pose: Rigid | None = None, odometry: Rigid | None = None, height: float | None = None
    ) -> list[Frame]:
        """Return the detections in a scan from a laser at `pose`. A scan that is no news gives no frame.

        People are looked for in the `odometry` frame, if there is one, since there no correction moves the walls.
        `height` is the laser's above the floor. Without it, the floor is taken to be at z = 0.
        """
        pose = pose or IDENTITY
        level_pose(scan.frame, pose.matrix, pose.translation)  # a laser that is refused takes no other's place
        laser = self._laser_of(scan)
        if laser is None:
            reason = f"the scans have over {_MOST_LASERS} frames, such as '{scan.frame}'; send one layer, or a cloud"
            self._ledger.add(causes.BLANK, 1, reason)
            return []
        mount = _Mount(pose, odometry, pose.translation[2] if height is None else height)
        whole = laser.joiner.add(scan, mount)
        if whole is None or whole[0].stamp <= laser.health.stamp:
            return []
        return self._detect(laser, *whole)

    def _detect(self, laser: _Laser, scan: Scan, mount: _Mount) -> list[Frame]:
        """Find the detections in a whole scan, and tell the ledger of any laser's fault."""
        odometry = mount.odometry or IDENTITY
        in_odometry = odometry.inverse() @ mount.pose
        level, upright = level_pose(scan.frame, in_odometry.matrix, in_odometry.translation)
        x, y, yaw = odometry.planar()
        found = laser.detector.process_scan(scan, level, upright).placed(Pose(complex(x, y), yaw))

        laser.health.update(scan, level, upright, found.view, mount.height)
        if laser.health.doubt:
            self._ledger.add(causes.NOISELESS, 1, laser.health.doubt)
        faults = [health.fault(scan.stamp) for health in self.healths]
        if any(faults):
            self._ledger.add(causes.BLANK, 1, next(filter(None, faults)))
        placement = None if mount.odometry is None else np.array([x, y, yaw])
        ids = [""] * len(found.middles)
        return [Frame(scan.stamp, ids, as_xy(found.middles), variances=found.errors**2, odometry=placement, scan=found)]

    def _laser_of(self, scan: Scan) -> _Laser | None:
        """Return a scan's laser, or None if there are too many. One that has long been silent gives way."""
        known = self._lasers.get(scan.frame)
        if known is not None and scan.stamp < known.health.stamp - _MOST_DISORDER:
            self._lasers = {}
        if scan.frame not in self._lasers and len(self._lasers) == _MOST_LASERS:
            oldest = min(self.healths, key=lambda health: health.stamp)
            if abs(scan.stamp - oldest.stamp) < LONGEST_SILENCE * NS:
                return None
            del self._lasers[oldest.name]
        if scan.frame not in self._lasers:
            self._lasers[scan.frame] = _Laser(LaserHealth(scan.frame))
        return self._lasers[scan.frame]
