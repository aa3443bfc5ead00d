"""Notices a laser that is covered, or has stopped."""

import math

import numpy as np

from dsr_ros.laser.detections import ScanDetections
from dsr_ros.laser.detector import LONGEST_PAUSE
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan

_WALL_MEMORY = 0.5  # s in which the memory of a laser's returns fades
_LEAST_WALLS = 0.08  # the share of its beams with which a laser must have seen walls, to miss them
_BLANK_SHARE = 0.05  # of those returns, below which it is blank
_COVERED_RANGE = 0.25  # m within which a return shows only that something lies on the laser
_LONGEST_STEP = 2.0  # m between two scans; with more, there may be no walls where it is now
_PERSON_RADIUS = 0.5  # m


class BlanknessWatch:
    """Watches one laser. Walls fade out of range by degrees, so a laser that loses them all at once is at fault."""

    def __init__(self) -> None:
        self.stamp = -(2**62)
        self._first_stamp = self.stamp
        self._origin = 0j
        self._wall_share = 0.0
        self._fault = ""

    def update(self, scan: Scan, pose: Pose, found: ScanDetections) -> None:
        elapsed = (scan.stamp - self.stamp) / 1e9
        if elapsed > LONGEST_PAUSE:
            self._first_stamp = scan.stamp
        if abs(pose.origin - self._origin) > _LONGEST_STEP:
            self._wall_share = 0.0
        self.stamp = scan.stamp
        self._origin = pose.origin

        ranges = scan.ranges
        returned = ranges[np.isfinite(ranges) & (ranges > _COVERED_RANGE)]
        if self._wall_share > _LEAST_WALLS and len(returned) < _BLANK_SHARE * self._wall_share * len(ranges):
            self._fault = "returns nothing where it saw walls; it may be covered, or have stopped turning"
        elif np.mean(ranges <= _COVERED_RANGE) > 1 - _BLANK_SHARE:
            self._fault = f"sees nothing beyond {_COVERED_RANGE:g} m; it may be covered"
        else:
            distances = np.abs(found.middles[found.log_odds > 0] - found.view.pose.origin)
            on_people = (_PERSON_RADIUS / distances.clip(0.1) / abs(scan.angle_increment)).sum()
            wall_share = ((returned < 0.8 * scan.range_max).sum() - on_people) / len(ranges)
            self._wall_share = max(wall_share, self._wall_share * math.exp(-elapsed / _WALL_MEMORY))
            self._fault = ""

    def fault(self, name: str, stamp: int) -> str:
        """Return what is wrong with the laser at a stamp, or empty text."""
        if (stamp - self.stamp) / 1e9 > LONGEST_PAUSE:
            has_lasted = (self.stamp - self._first_stamp) / 1e9 > LONGEST_PAUSE  # else it is no laser to miss
            return f"the laser '{name}' has stopped sending scans" if has_lasted else ""
        return self._fault and f"the laser '{name}' {self._fault}"
