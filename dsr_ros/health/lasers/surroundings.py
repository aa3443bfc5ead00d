"""Does a laser still see the surroundings that it saw?

The walls of its last scans are moved by the odometry to where they should be now. A sector is *lost* if they have
vanished there, or if something has come from nowhere to lie on the laser. It stays lost until it sees again, however
the robot moves. Walls that fade with distance are lost only a few at a time, and the robot's own body was always
there. So neither is a fault, and nor is a person who stands close.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from dsr_ros.health.lasers.sectors import DEGREES, SECTORS, least_ranges, shares
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan
from dsr_ros.planar import Array

NEAR = 0.5
"""Metres within which a return may be of a cover, or of the robot's body."""
_TOUCHING = 0.16  # m; what is so near is a cover, unless it was seen to approach
_APPROACH_SECTORS = 2  # to either side, in which it may have been
_DEGREES_OF_A_PERSON = 150  # that someone who stands close can hide
_DEGREES_OF_A_COVER = 20
_DEGREES_OF_VANISHED_WALLS = 50
_NEARLY_ALL = 0.85  # as a share of the view, or of its walls
_PATIENCE = 1.0  # s for which a part of the walls may be gone
_REFERENCE_PERIOD = 0.25  # s between the scans that are kept
_SAME_RANGE = 0.3  # m
_BODY_MEMORY = 5.0  # s over which it is averaged which sectors are blocked
_SELDOM_BLOCKED = 0.2  # the share of that time below which a blocked sector is not the robot's body
_RELIABLE_RANGE = 0.8  # the share of `range_max` within which a wall must give returns
_LEAST_WALL_SECTORS = 3  # that must vanish, for all the walls to count as gone

# Shares of a sector's degrees.
_MOSTLY = 0.5  # that must be near, for it to be blocked or touched
_WALL_SHARE = 0.7  # in which a wall must be expected
_IN_VIEW_SHARE = 0.4  # that must lie in the field of view
_VANISHED_SHARE = 0.25  # with returns, below which its wall has vanished
_RECOVERED_SHARE = 0.5  # with returns, from which it sees again

_SECTOR_OF_DEGREE = np.arange(360) // DEGREES
_DIRECTIONS = np.exp(1j * np.radians(np.arange(360) + 0.5))


class _Reference(NamedTuple):
    time: float
    points: Array
    """Complex, in the odometry's frame."""


class SurroundingsCheck:
    """Watches one laser."""

    def __init__(self) -> None:
        self._references: deque[_Reference] = deque(maxlen=3)
        self._time = 0.0
        self._usually_blocked: Array | None = None
        self._covered = np.zeros(SECTORS, bool)
        self._touched = np.zeros(SECTORS, bool)
        self._was_blocked = np.zeros(SECTORS, bool)
        self._vanished = np.zeros(SECTORS, bool)
        self._vanished_at = 0.0
        self._ever_in_view = np.zeros(SECTORS, bool)  # a cloud's scan shrinks to where it has points

    def update(self, time: float, scan: Scan, pose: Pose, upright: int, is_restart: bool) -> str:
        """Take in a scan, and return the fault. After a restart, the earlier scans are of no use."""
        if is_restart:
            self._references.clear()
        ranges = least_ranges(scan)
        expected = self._expected_ranges(pose, upright)
        covered = self._find_cover(time, ranges, expected)
        expected_in_range = np.where(expected < _RELIABLE_RANGE * scan.range_max, expected, np.inf)
        vanished = self._find_vanished(time, ranges, expected_in_range)
        if not self._references or time - self._references[-1].time >= _REFERENCE_PERIOD:
            returned = np.isfinite(ranges)
            points = ranges[returned] * _DIRECTIONS[returned]
            self._references.append(_Reference(time, pose.place(points if upright > 0 else points.conj())))
        self._time = time
        return covered or vanished

    def _expected_ranges(self, pose: Pose, upright: int) -> Array:
        """Return the range in each degree on which the earlier scans agree; infinite where they do not."""
        if not self._references:
            return np.full(360, np.inf)
        each = np.full((len(self._references), 360), np.inf)
        for row, reference in zip(each, self._references, strict=True):
            local = pose.local(reference.points)
            degrees = np.floor(np.degrees(upright * np.angle(local))).astype(np.intp) % 360
            by_range = np.argsort(-np.abs(local))
            row[degrees[by_range]] = np.abs(local)[by_range]
            row[:] = np.min([row, np.roll(row, 1), np.roll(row, -1)], axis=0)
        farthest = each.max(axis=0)
        return np.where(farthest < each.min(axis=0) + _SAME_RANGE, farthest, np.inf)

    def _find_cover(self, time: float, ranges: Array, expected: Array) -> str:
        """Update which sectors are covered, and return the fault. Both arrays have a range for each degree."""
        in_view = ~np.isnan(ranges)
        sectors = _SECTOR_OF_DEGREE[in_view]
        ranges = ranges[in_view]
        blocked = shares(sectors, ranges < NEAR) > _MOSTLY
        unforeseen = shares(sectors, ranges < np.minimum(expected[in_view] - _SAME_RANGE, NEAR)) > _MOSTLY
        if self._usually_blocked is None:
            self._usually_blocked = blocked.astype(float)
        self._covered = blocked & (self._covered | (unforeseen & (self._usually_blocked < _SELDOM_BLOCKED)))
        weight = min((time - self._time) / _BODY_MEMORY, 1)
        self._usually_blocked += weight * ((blocked & ~self._covered) - self._usually_blocked)

        shifts = range(-_APPROACH_SECTORS, _APPROACH_SECTORS + 1)
        has_approached = np.any([np.roll(self._was_blocked, shift) for shift in shifts], axis=0)
        is_touching = self._covered & (shares(sectors, ranges < _TOUCHING) > _MOSTLY)
        self._touched = is_touching & (self._touched | ~has_approached)
        self._was_blocked = blocked

        if np.mean(ranges < NEAR) > _NEARLY_ALL:
            return f"sees nothing beyond {NEAR:g} m; it may be covered"
        degrees = DEGREES * self._covered.sum()
        if degrees > _DEGREES_OF_A_PERSON or DEGREES * self._touched.sum() >= _DEGREES_OF_A_COVER:
            return f"is covered over {degrees} degrees of its view; clear it"
        return ""

    def _find_vanished(self, time: float, ranges: Array, expected: Array) -> str:
        """Update which sectors have lost their walls, and return the fault."""
        has_return = np.isfinite(ranges)
        has_return |= np.roll(has_return, 1) & np.roll(has_return, -1)
        returns = shares(_SECTOR_OF_DEGREE, has_return)
        had_walls = shares(_SECTOR_OF_DEGREE, np.isfinite(expected) & (expected > NEAR)) > _WALL_SHARE
        self._ever_in_view |= shares(_SECTOR_OF_DEGREE, ~np.isnan(ranges)) > _IN_VIEW_SHARE
        is_wall_in_view = had_walls & self._ever_in_view
        newly_vanished = is_wall_in_view & (returns < _VANISHED_SHARE)
        is_total = newly_vanished.sum() >= max(_NEARLY_ALL * is_wall_in_view.sum(), _LEAST_WALL_SECTORS)

        has_recovered = (self._vanished & (returns >= _RECOVERED_SHARE)).sum() >= self._vanished.sum() / 2
        if has_recovered:
            self._vanished = newly_vanished & (is_total or DEGREES * newly_vanished.sum() >= _DEGREES_OF_VANISHED_WALLS)
            self._vanished_at = time - _PATIENCE * is_total
        if not self._vanished.any() or time - self._vanished_at < _PATIENCE:
            return ""
        degrees = DEGREES * self._vanished.sum()
        return f"returns nothing over {degrees} degrees where it saw walls; it may be covered, or have stopped turning"
