"""The transforms in a bag, looked up as tf2 would: interpolated, and never extrapolated."""

from bisect import bisect_left
from collections import defaultdict
from typing import Any

import numpy as np

from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import Rigid, pose_of

_LONGEST_GAP = 10 * NS  # as long as a tf2 buffer remembers
_IDENTITY = Rigid(np.eye(3), np.zeros(3))


class TransformTree:
    """Each frame's pose in its parent, over time. Add all messages before the first lookup."""

    def __init__(self) -> None:
        self._static: dict[str, tuple[str, Rigid]] = {}
        self._moving: dict[str, dict[int, tuple[str, tuple[float, ...]]]] = defaultdict(dict)
        self._stamps: dict[str, list[int]] = {}
        self.frames: set[str] = set()

    def add(self, message: Any, static: bool) -> None:
        """Take in a `tf2_msgs/TFMessage`."""
        for link in message.transforms:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            self.frames |= {parent, child}
            if static:
                self._static[child] = parent, Rigid.from_message(link.transform)
            else:
                self._moving[child][nanoseconds(link.header.stamp)] = parent, pose_of(link.transform)

    def lookup(self, target: str, source: str, stamp: int) -> Rigid | None:
        """What takes points from `source` to `target` at a time, if that is known."""
        ups, downs = self._ancestors(source, stamp), self._ancestors(target, stamp)
        common = next((frame for frame in ups if frame in downs), None)
        return None if common is None else downs[common].inverse() @ ups[common]

    def _ancestors(self, frame: str, stamp: int) -> dict[str, Rigid]:
        """The transform from a frame to itself and to each frame above it."""
        found = {frame: _IDENTITY}
        while (link := self._static.get(frame) or self._link(frame, stamp)) and link[0] not in found:
            found[link[0]] = link[1] @ found[frame]
            frame = link[0]
        return found

    def _link(self, child: str, stamp: int) -> tuple[str, Rigid] | None:
        samples = self._moving.get(child, {})
        if stamp in samples:
            return samples[stamp][0], Rigid.from_pose(np.array(samples[stamp][1]))
        if child not in self._stamps:
            self._stamps[child] = sorted(samples)
        stamps = self._stamps[child]
        if not 0 < (after := bisect_left(stamps, stamp)) < len(stamps):
            return None
        early, late = stamps[after - 1], stamps[after]
        if late - early > _LONGEST_GAP or samples[early][0] != samples[late][0]:
            return None
        pose = _between(np.array(samples[early][1]), np.array(samples[late][1]), (stamp - early) / (late - early))
        return samples[early][0], Rigid.from_pose(pose)


def _between(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    """A (7,) pose on the way from one to another, turning at a steady rate the short way round."""
    cosine = float(first[3:] @ second[3:])
    arc = np.arccos(min(abs(cosine), 1.0)) / np.pi
    weights = (1 - share) * np.sinc((1 - share) * arc), np.copysign(share * np.sinc(share * arc), cosine)
    return np.r_[first[:3] + share * (second[:3] - first[:3]), weights[0] * first[3:] + weights[1] * second[3:]]
