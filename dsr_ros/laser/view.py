"""One laser's view of the world: from a scan and its pose to segments and their features."""

import math

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.laser.features import History
from dsr_ros.laser.matching import Matcher, Pose
from dsr_ros.laser.scan import Scan
from dsr_ros.laser.sweep import Sweep
from dsr_ros.planar import Array

_FINEST = math.radians(0.24)  # beams closer than this add time, and nothing else
_MOST_TILT = 20  # degrees


def level_pose(scan: Scan, matrix: Array, translation: Array) -> tuple[Pose, int]:
    """A laser's pose as seen from above, and -1 if it is upside down or else 1."""
    if not (np.isfinite(matrix).all() and np.isfinite(translation).all()):
        raise DsrError(f"the transform from the laser's frame '{scan.frame}' is not finite")
    if (tilt := math.degrees(math.acos(min(abs(matrix[2, 2]), 1)))) > _MOST_TILT:
        raise DsrError(
            f"the laser's frame '{scan.frame}' is tilted by {tilt:.0f} degrees; to find people, "
            f"it must be level to within {_MOST_TILT}"
        )
    pose = Pose(complex(translation[0], translation[1]), math.atan2(matrix[1, 0], matrix[0, 0]))
    return pose, 1 if matrix[2, 2] > 0 else -1


class View:
    def __init__(self) -> None:
        self.matcher, self._history = Matcher(), History()

    def take(self, time: float, scan: Scan, pose: Pose, upright: int = 1) -> tuple[Sweep, Array, Array]:
        """The scan in the steady frame, the indices of its segments that may have moved, and their features."""
        every = math.ceil(_FINEST / abs(scan.angle_increment)) * (1 if scan.angle_increment * upright > 0 else -1)
        ranges, angles = scan.ranges[::every], upright * scan.angles[::every]  # anticlockwise, seen from above
        pace = every * scan.time_increment
        delays = pace * (np.arange(len(ranges)) - len(ranges) / 2)

        matcher, hit = self.matcher, np.isfinite(ranges)
        matcher.predict(time, pose)
        matcher.correct(time, ranges[hit] * np.exp(1j * angles[hit]), delays[hit])
        first = matcher.steady.yaw + float(angles[0] + matcher.skew(delays[0]))
        increment = abs(every * scan.angle_increment)
        sweep = Sweep(time, matcher.steady.origin, first, max(increment + matcher.skew(pace), increment / 2), ranges)
        return sweep, *self._history.describe(sweep)
