"""In which directions is a laser always blind? They are outside its field of view, or behind the robot's own body."""

import math

import numpy as np

from dsr_ros.health.lasers.sectors import least_ranges
from dsr_ros.health.lasers.surroundings import NEAR
from dsr_ros.laser.scan import Scan

_LEAST_OPEN = 0.1  # the share of the scans in which a direction must have been open
_LEAST_DEGREES = 8  # of a sector that is worth naming


class Coverage:
    """Give it one laser's scans."""

    def __init__(self) -> None:
        self._open_counts = np.zeros(360)
        self._scan_count = 0

    def add(self, scan: Scan) -> None:
        self._open_counts += least_ranges(scan) > NEAR
        self._scan_count += 1

    def blind_sectors(self, yaw: float, upright: int) -> list[tuple[int, int]]:
        """Return where each begins and ends, in degrees anticlockwise, for a laser that is mounted at this yaw."""
        is_open = self._open_counts > _LEAST_OPEN * self._scan_count
        open_degrees = np.flatnonzero(np.roll(is_open[::upright], round(math.degrees(yaw))))
        if not len(open_degrees):
            return [(-180, 180)]
        following = np.append(open_degrees[1:], open_degrees[0] + 360)
        is_gap = following - open_degrees > _LEAST_DEGREES
        edges = (np.array([open_degrees[is_gap] + 1, following[is_gap]]) + 180) % 360 - 180
        return [(int(start), int(end)) for start, end in edges.T]
