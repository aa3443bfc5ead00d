"""Do a laser's ranges still have a live sensor's noise? A driver that has lost its sensor may repeat old ones."""

from collections import deque

import numpy as np

from dsr_ros.health.lasers.sectors import DEGREES, SECTORS, sector_of, shares
from dsr_ros.health.lasers.surroundings import NEAR
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan
from dsr_ros.planar import Array

_PATIENCE = 1.5  # s for which a sector may repeat itself
_LEAST_DEGREES = 50
_COMPARED_SCANS = 3  # a driver may go round its last few buffers
_STILL = 1e-4  # m or rad


class NoiseCheck:
    """Watches one laser."""

    def __init__(self) -> None:
        self.doubt = ""
        """The fault, if the laser has never shown noise. A simulated one may have none."""
        self._earlier: deque[Array] = deque(maxlen=_COMPARED_SCANS)
        self._changed_at = np.zeros(SECTORS)
        self._pose = Pose(0j, 0.0)
        self._has_shown_noise = False

    def update(self, time: float, scan: Scan, pose: Pose) -> str:
        """Take in a scan, and return the fault."""
        sectors = sector_of(scan.angles)
        has_returns = shares(sectors, np.isfinite(scan.ranges) & (scan.ranges > NEAR)) > 0.15
        repeats = np.zeros(SECTORS, bool)
        for ranges in self._earlier:
            if len(ranges) == len(scan.ranges):
                repeats |= has_returns & (shares(sectors, ranges != scan.ranges) == 0)
        self._changed_at[~repeats] = time

        is_parked = abs(pose.origin - self._pose.origin) + abs(pose.yaw - self._pose.yaw) < _STILL
        if self._earlier and is_parked and repeats.sum() < has_returns.sum() / 4:
            self._has_shown_noise = True
        self._earlier.append(scan.ranges)
        self._pose = pose

        frozen = time - self._changed_at > _PATIENCE
        self.doubt = ""
        if not frozen.any() or (DEGREES * frozen.sum() < _LEAST_DEGREES and frozen.sum() < has_returns.sum()):
            return ""
        fault = f"repeats the same ranges over {DEGREES * frozen.sum()} degrees; its driver may be frozen: restart it"
        if self._has_shown_noise or not is_parked:
            return fault
        self.doubt = f"{fault}. If it is simulated, give it some noise"
        return ""
