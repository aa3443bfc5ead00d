"""Rigid transforms in 3D. A camera's axes are not level, so z is dropped only after transforming."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array


def rotation(quaternions: Array) -> Any:
    """(..., 4) quaternions (x, y, z, w) as a SciPy `Rotation`. One that is all zeros, or not finite, does not turn."""
    size = np.abs(quaternions).max(axis=-1, keepdims=True)
    sound = np.where((size > 1e-9) & (size < 1e9), quaternions, (0.0, 0.0, 0.0, 1.0))
    return load_scipy("spatial.transform").Rotation.from_quat(sound)


@dataclass(frozen=True)
class Rigid:
    """Takes points from one frame to another: `matrix @ point + translation`."""

    matrix: Array
    """(3, 3) rotation."""
    translation: Array
    """(3,) metres."""

    @classmethod
    def from_pose(cls, pose: Array) -> "Rigid":
        """From (7,): a translation, then a quaternion (x, y, z, w). One that is not finite makes all points NaN."""
        if not np.isfinite(pose).all():
            return cls(np.full((3, 3), np.nan), np.full(3, np.nan))
        return cls(rotation(pose[3:]).as_matrix(), pose[:3])

    @classmethod
    def from_message(cls, transform: Any) -> "Rigid":
        """From a `geometry_msgs/Transform`, such as `lookup_transform(target, source, stamp).transform`."""
        return cls.from_pose(np.array(pose_of(transform)))

    @classmethod
    def between(cls, first: Array, second: Array, share: float) -> "Rigid":
        """On the way from one (7,) pose to another, turning at a steady rate the short way round."""
        start, end = rotation(first[3:]), rotation(second[3:])
        turned = start * start.from_rotvec(share * (start.inv() * end).as_rotvec())
        return cls(turned.as_matrix(), first[:3] + share * (second[:3] - first[:3]))

    def __matmul__(self, first: "Rigid") -> "Rigid":
        return Rigid(self.matrix @ first.matrix, self.points(first.translation))

    def inverse(self) -> "Rigid":
        return Rigid(self.matrix.T, -self.matrix.T @ self.translation)

    def planar(self) -> tuple[float, float, float]:
        """x, y and yaw, as seen from above."""
        return float(self.translation[0]), float(self.translation[1]), math.atan2(self.matrix[1, 0], self.matrix[0, 0])

    def vectors(self, vectors: Array) -> Array:
        """(..., 3) directions or velocities in the target frame's axes."""
        with np.errstate(invalid="ignore", over="ignore"):  # a bad row stays bad, and is left out later
            return vectors @ self.matrix.T

    def points(self, points: Array) -> Array:
        """(..., 3) points in the target frame."""
        return self.vectors(points) + self.translation


IDENTITY = Rigid(np.eye(3), np.zeros(3))


def pose_of(transform: Any) -> tuple[float, ...]:
    """The seven numbers of a `geometry_msgs/Transform`."""
    shift, turn = transform.translation, transform.rotation
    return shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
