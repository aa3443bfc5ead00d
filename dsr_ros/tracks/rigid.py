"""Rigid transforms in 3D. A camera's axes are not level, so z is dropped only after transforming."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array


def rotation(quaternions: Array) -> Any:
    """Convert (..., 4) quaternions (x, y, z, w) to a SciPy `Rotation`. One that is zero or not finite does not turn."""
    size = np.abs(quaternions).max(axis=-1, keepdims=True)
    is_valid = (size > 1e-9) & (size < 1e9)
    quaternions = np.where(is_valid, quaternions, (0.0, 0.0, 0.0, 1.0))
    return load_scipy("spatial.transform").Rotation.from_quat(quaternions)


@dataclass(frozen=True)
class Rigid:
    """Takes points from one frame to another: `matrix @ point + translation`."""

    matrix: Array
    """(3, 3) rotation."""
    translation: Array
    """(3,) metres."""

    @classmethod
    def from_pose(cls, pose: Array) -> "Rigid":
        """Make one from a translation and a quaternion (x, y, z, w). If they are not finite, all points become NaN."""
        if not np.isfinite(pose).all():
            return cls(np.full((3, 3), np.nan), np.full(3, np.nan))
        return cls(rotation(pose[3:]).as_matrix(), pose[:3])

    @classmethod
    def from_message(cls, transform: Any) -> "Rigid":
        """Make one from a `geometry_msgs/Transform`, such as `lookup_transform(target, source, stamp).transform`."""
        return cls.from_pose(np.array(pose_of(transform)))

    @classmethod
    def between(cls, first: Array, second: Array, share: float) -> "Rigid":
        """Interpolate between two (7,) poses, turning at a steady rate the short way round."""
        start = rotation(first[3:])
        end = rotation(second[3:])
        whole_turn = (start.inv() * end).as_rotvec()
        turned = start * start.from_rotvec(share * whole_turn)
        return cls(turned.as_matrix(), first[:3] + share * (second[:3] - first[:3]))

    def __matmul__(self, first: "Rigid") -> "Rigid":
        return Rigid(self.matrix @ first.matrix, self.points(first.translation))

    def inverse(self) -> "Rigid":
        return Rigid(self.matrix.T, -self.matrix.T @ self.translation)

    def planar(self) -> tuple[float, float, float]:
        """Return x, y and yaw, as seen from above."""
        return float(self.translation[0]), float(self.translation[1]), math.atan2(self.matrix[1, 0], self.matrix[0, 0])

    def vectors(self, vectors: Array) -> Array:
        """Rotate (..., 3) directions or velocities into the target frame's axes."""
        with np.errstate(invalid="ignore", over="ignore"):  # a bad row stays bad, and is left out later
            return vectors @ self.matrix.T

    def points(self, points: Array) -> Array:
        """Transform (..., 3) points into the target frame."""
        return self.vectors(points) + self.translation


IDENTITY = Rigid(np.eye(3), np.zeros(3))


def pose_of(transform: Any) -> tuple[float, ...]:
    """Return the seven numbers of a `geometry_msgs/Transform`."""
    shift = transform.translation
    turn = transform.rotation
    return shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
