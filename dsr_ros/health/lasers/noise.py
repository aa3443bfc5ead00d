"""Do a laser's ranges still have a live sensor's noise? A driver that has lost its sensor may repeat old ones.

It may also send nothing but noise.
"""

from collections import deque

import numpy as np

from dsr_ros.health.lasers.sectors import DEGREES, SECTORS, sector_of, shares
from dsr_ros.health.lasers.surroundings import NEAR
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan
from dsr_ros.planar import Array

_PATIENCE = 1.5  # s for which a sector may repeat itself
_LEAST_DEGREES = 50  # that must be frozen for a fault, unless all that has returns is
_MOST_REPEATING = 0.25  # the share of the sectors with returns that may repeat, in a scan that shows noise
_COMPARED_SCANS = 3  # a driver may go round its last few buffers
_STILL = 1e-4  # m or rad
_NOISY_SCANS = 3  # in a row
_LEAST_RETURNS = 0.15  # the share of the beams that must return, for a sector or a scan to be judged
_SAME_SURFACE = 0.1  # the share by which the ranges of two neighbouring returns may differ
_LEAST_ON_SURFACES = 0.3  # the share of the returns that must continue the one before


class NoiseCheck:
    """Watches one laser."""

    def __init__(self) -> None:
        self.doubt = ""
        """The fault, if the laser has never shown noise. A simulated one may have none."""
        self._earlier: deque[Array] = deque(maxlen=_COMPARED_SCANS)
        self._changed_at = np.zeros(SECTORS)
        self._pose = Pose(0j, 0.0)
        self._has_shown_noise = False
        self._is_only_noise: deque[bool] = deque(maxlen=_NOISY_SCANS)

    def update(self, time: float, scan: Scan, pose: Pose) -> str:
        """Take in a scan, and return the fault."""
        sectors = sector_of(scan.angles)
        has_returns = shares(sectors, np.isfinite(scan.ranges) & (scan.ranges > NEAR)) > _LEAST_RETURNS
        repeats = np.zeros(SECTORS, bool)
        for ranges in self._earlier:
            if len(ranges) == len(scan.ranges):
                repeats |= has_returns & (shares(sectors, ranges != scan.ranges) == 0)
        self._changed_at[~repeats] = time

        is_parked = abs(pose.origin - self._pose.origin) + abs(pose.yaw - self._pose.yaw) < _STILL
        if self._earlier and is_parked and repeats.sum() < _MOST_REPEATING * has_returns.sum():
            self._has_shown_noise = True
        self._earlier.append(scan.ranges)
        self._pose = pose

        self._is_only_noise.append(_is_only_noise(scan))
        if sum(self._is_only_noise) == _NOISY_SCANS:
            return "sends only noise, in which no surface shows; check its cable and its driver"
        frozen = time - self._changed_at > _PATIENCE
        self.doubt = ""
        frozen_degrees = DEGREES * frozen.sum()
        is_small_part = frozen_degrees < _LEAST_DEGREES and frozen.sum() < has_returns.sum()
        if not frozen.any() or is_small_part:
            return ""
        fault = f"repeats the same ranges over {frozen_degrees} degrees; its driver may be frozen: restart it"
        if self._has_shown_noise or not is_parked:
            return fault
        self.doubt = f"{fault}. If it is simulated, give it some noise"
        return ""


def _is_only_noise(scan: Scan) -> bool:
    ranges = scan.ranges[np.isfinite(scan.ranges)]
    if len(ranges) < max(_LEAST_RETURNS * len(scan.ranges), 2):
        return False
    continues_surface = np.abs(np.diff(ranges)) < _SAME_SURFACE * ranges[1:]
    return bool(np.mean(continues_surface) < _LEAST_ON_SURFACES)
