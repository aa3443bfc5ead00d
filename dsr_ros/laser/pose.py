"""A laser's pose in the plane."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array

_MOST_TILT = 20  # degrees


class Pose(NamedTuple):
    """Where one frame stands in another. Points are complex numbers."""

    origin: complex
    yaw: float

    def place(self, points: Any) -> Any:
        """Transform points from this pose's own frame to the frame that it stands in."""
        return self.origin + cmath.exp(1j * self.yaw) * points

    def local(self, points: Any) -> Any:
        """Undo `place`."""
        return (points - self.origin) * cmath.exp(-1j * self.yaw)

    def after(self, inner: "Pose") -> "Pose":
        """Return the pose whose `place` is that of `inner`, followed by this one's."""
        return Pose(complex(self.place(inner.origin)), self.yaw + inner.yaw)

    def inverse(self) -> "Pose":
        return Pose(complex(self.local(0j)), -self.yaw)


def level_pose(frame: str, matrix: Array, translation: Array) -> tuple[Pose, int]:
    """Return a laser's pose as seen from above, and 1 if it is upright or -1 if it is upside down."""
    if not (np.isfinite(matrix).all() and np.isfinite(translation).all()):
        raise DsrError(f"the transform from the laser's frame '{frame}' is not finite")
    tilt = math.degrees(math.acos(min(abs(matrix[2, 2]), 1)))
    if tilt > _MOST_TILT:
        raise DsrError(
            f"the laser's frame '{frame}' is tilted by {tilt:.0f} degrees; to find people, "
            f"it must be level to within {_MOST_TILT}"
        )
    pose = Pose(complex(translation[0], translation[1]), math.atan2(matrix[1, 0], matrix[0, 0]))
    return pose, 1 if matrix[2, 2] > 0 else -1
