"""Who is on another floor, such as a balcony.

Many set-ups have their floor far from z = 0 and never say so. So someone is left out only where the floor is known:
from the robot that sees them, from `ground_height`, or from other people who are at that height.
"""

from collections.abc import Callable

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

_BAND = 2.5  # metres: more than from feet to head, and less than a storey
_SLOPE = 0.1  # by which the band widens with distance: steeper than a ramp
_REMEMBERED = 2 * NS  # for how long someone shows where the floor is


class Floor:
    def __init__(self, height: float) -> None:
        self._height = height
        self._witness, self._stamp = np.zeros(3), -np.inf  # the last person who was seen on it, and when

    def others(self, points: Array, stamp: int, robot: Callable[[], Array | None]) -> Array | None:
        """(P,) whether each of (P, 3) points is on another floor; None if all are near `ground_height`.

        `robot` gives the position of the base of the robot that sees them, if one does.
        """
        off = np.abs(points[:, 2] - self._height) > _BAND
        if not off[first := off.argmin()]:
            self._witness, self._stamp = points[first], stamp
        if not np.count_nonzero(off):
            return None
        witnessed = abs(stamp - self._stamp) <= _REMEMBERED
        others = off & (_beyond(points, self._witness) != 0 if witnessed else self._height != 0)
        if (base := robot()) is None:
            return others
        side = _beyond(points, base)
        return (side > 0) | (others & (side < 0))  # those below alone may be seen from the air


def _beyond(points: Array, place: Array) -> Array:
    """(P,) 1 above the band about a place on the floor, -1 below it, and 0 in it."""
    with np.errstate(invalid="ignore", over="ignore"):
        x, y, z = (points - place).T
        return np.where(np.abs(z) > _BAND + _SLOPE * np.hypot(x, y), np.sign(z), 0)
