"""Rigid transforms in 3D. A camera's axes are not level, so z is dropped only after transforming."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsr_ros.planar import Array


def rotate(quaternions: Array, vectors: Array) -> Array:
    """(..., 3) vectors turned by (..., 4) quaternions (x, y, z, w). One of all zeros does not turn."""
    axis, w = quaternions[..., :3], quaternions[..., 3:]
    scale = 2 / np.maximum((quaternions**2).sum(axis=-1, keepdims=True), 1e-18)
    swing = np.cross(axis, vectors)
    return vectors + scale * (w * swing + np.cross(axis, swing))


@dataclass(frozen=True)
class Rigid:
    """Takes points from one frame to another: `matrix @ point + translation`."""

    matrix: Array
    """(3, 3) rotation."""
    translation: Array
    """(3,) metres."""

    @classmethod
    def from_pose(cls, pose: Array) -> "Rigid":
        """From (7,): a translation, then a quaternion (x, y, z, w)."""
        return cls(rotate(pose[3:], np.eye(3)).T, pose[:3])

    @classmethod
    def from_message(cls, transform: Any) -> "Rigid":
        """From a `geometry_msgs/Transform`, such as `lookup_transform(target, source, stamp).transform`."""
        return cls.from_pose(np.array(pose_of(transform)))

    def __matmul__(self, first: "Rigid") -> "Rigid":
        return Rigid(self.matrix @ first.matrix, self.points(first.translation))

    def inverse(self) -> "Rigid":
        return Rigid(self.matrix.T, -self.matrix.T @ self.translation)

    def vectors(self, vectors: Array) -> Array:
        """(..., 3) directions or velocities in the target frame's axes."""
        with np.errstate(invalid="ignore", over="ignore"):  # a bad row stays bad, and is left out later
            return vectors @ self.matrix.T

    def points(self, points: Array) -> Array:
        """(..., 3) points in the target frame."""
        return self.vectors(points) + self.translation


def pose_of(transform: Any) -> tuple[float, ...]:
    """The seven numbers of a `geometry_msgs/Transform`."""
    shift, turn = transform.translation, transform.rotation
    return shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
