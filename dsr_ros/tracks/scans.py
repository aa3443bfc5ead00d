"""Turns the scans of one or more lasers into frames of detections. The tracker node and the bag reader share this."""

import numpy as np

from dsr_ros.laser import Scan
from dsr_ros.laser.blankness import BlanknessWatch
from dsr_ros.laser.detector import LaserDetector
from dsr_ros.laser.pose import Pose, level_pose
from dsr_ros.planar import as_xy
from dsr_ros.tracks import causes
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import IDENTITY, Rigid

_MOST_LASERS = 8
_MOST_DISORDER = 5 * 10**8  # nanoseconds by which a scan may come late, without time having jumped back


class ScanReader:
    """Give it every scan, in order. Lasers are told apart by their frames. `ledger` is told of one that goes blank."""

    def __init__(self, ledger: causes.Ledger) -> None:
        self._ledger = ledger
        self._lasers: dict[str, tuple[LaserDetector, BlanknessWatch]] = {}

    def frames(self, scan: Scan, pose: Rigid | None = None, odometry: Rigid | None = None) -> list[Frame]:
        """Return the detections in a scan from a laser at `pose`. A scan that is no news gives no frame.

        People are looked for in the `odometry` frame, if there is one, since there no correction moves the walls.
        """
        in_odometry = (odometry or IDENTITY).inverse() @ (pose or IDENTITY)
        level, upright = level_pose(scan.frame, in_odometry.matrix, in_odometry.translation)
        detector, watch = self._laser_of(scan)
        if scan.stamp <= watch.stamp:
            return []
        x, y, yaw = (odometry or IDENTITY).planar()
        found = detector.process_scan(scan, level, upright).placed(Pose(complex(x, y), yaw))

        watch.update(scan, level, found)
        faults = [each.fault(name, scan.stamp) for name, (_, each) in self._lasers.items()]
        if any(faults):
            self._ledger.add(causes.BLANK, 1, next(filter(None, faults)))
            if not len(found.middles):
                return []
        placement = None if odometry is None else np.array([x, y, yaw])
        ids = [""] * len(found.middles)
        return [Frame(scan.stamp, ids, as_xy(found.middles), variances=found.errors**2, odometry=placement, scan=found)]

    def _laser_of(self, scan: Scan) -> tuple[LaserDetector, BlanknessWatch]:
        laser = self._lasers.pop(scan.frame, None)
        if laser is not None and scan.stamp < laser[1].stamp - _MOST_DISORDER:
            self._lasers = {}
            laser = None
        self._lasers[scan.frame] = laser or (LaserDetector(), BlanknessWatch())
        self._lasers = dict(list(self._lasers.items())[-_MOST_LASERS:])
        return self._lasers[scan.frame]
