"""Finds the people who are on another floor, such as a balcony.

Many set-ups have their floor far from z = 0, and never say so. So someone is left out only where the floor is known:
from the robot that sees them, from `ground_height`, or from other people who are at that height.
"""

from collections.abc import Callable

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

_HEIGHT_TOLERANCE = 2.5  # metres: more than from feet to head, and less than a storey
_STEEPEST_SLOPE = 0.1  # by which that tolerance grows with distance: steeper than a ramp
_REFERENCE_LIFETIME = 2 * NS  # nanoseconds for which a person shows where the floor is


class Floor:
    """The floor at the z of `height`. It remembers the last person who was seen on it, as a reference."""

    def __init__(self, height: float) -> None:
        self._height = height
        self._reference = np.zeros(3)
        self._reference_stamp = -np.inf

    def on_another_floor(self, points: Array, stamp: int, robot_position: Callable[[], Array | None]) -> Array:
        """Return whether each of (P, 3) points is on another floor.

        `robot_position` gives the position of the base of the robot that sees them, or None if no robot does.
        """
        off_height = np.abs(points[:, 2] - self._height) > _HEIGHT_TOLERANCE
        if not off_height.all():
            self._reference = points[~off_height][0]
            self._reference_stamp = stamp
        if not off_height.any():
            return off_height

        if abs(stamp - self._reference_stamp) <= _REFERENCE_LIFETIME:
            elsewhere = off_height & (_vertical_side(points, self._reference) != 0)
        elif self._height != 0:  # the user has said where the floor is
            elsewhere = off_height
        else:
            elsewhere = np.zeros(len(points), bool)

        base = robot_position()
        if base is None:
            return elsewhere
        side = _vertical_side(points, base)
        return (side > 0) | (elsewhere & (side < 0))  # being below the robot is not enough, since it may fly


def _vertical_side(points: Array, place: Array) -> Array:
    """Return 1 for each point that is a storey above a place on the floor, -1 for one below it, and otherwise 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        x, y, z = (points - place).T
        tolerance = _HEIGHT_TOLERANCE + _STEEPEST_SLOPE * np.hypot(x, y)
        return np.where(np.abs(z) > tolerance, np.sign(z), 0)
