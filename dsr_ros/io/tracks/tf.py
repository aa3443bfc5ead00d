"""The transforms in a bag, looked up as tf2 would: interpolated, and never extrapolated."""

from bisect import bisect_left
from collections import defaultdict
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.placing import tf_namespaces
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import IDENTITY, Rigid, pose_of

_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_LONGEST_GAP = 10 * NS  # as long as a tf2 buffer remembers


class TransformTree:
    """Each frame's pose in its parent, over time. Add all messages before the first lookup."""

    def __init__(self) -> None:
        self._static: dict[str, tuple[str, Rigid]] = {}
        self._moving: dict[str, dict[int, tuple[str, tuple[float, ...]]]] = defaultdict(dict)
        self._stamps: dict[str, list[int]] = {}
        self._last: dict[str, tuple[int, tuple[str, Rigid] | None]] = {}  # a message's people share most links
        self.parents: dict[str, str] = {}
        """Each frame's latest parent."""

    @property
    def frames(self) -> set[str]:
        return {*self.parents, *self.parents.values()}

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and last stamps of the transforms that move."""
        ends = [end(samples) for samples in self._moving.values() for end in (min, max)]
        return (min(ends), max(ends)) if ends else None

    def add(self, message: Any, static: bool) -> None:
        """Take in a `tf2_msgs/TFMessage`."""
        for link in message.transforms:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            if not np.isfinite(pose := pose_of(link.transform)).all():
                continue
            self.parents[child] = parent
            if static:
                self._static[child] = parent, Rigid.from_pose(np.array(pose))
            else:
                self._moving[child][nanoseconds(link.header.stamp)] = parent, pose

    def lookup(self, target: str, source: str, stamp: int) -> Rigid | None:
        """What takes points from `source` to `target` at a time, if that is known. At 0, each link is its latest."""
        ups, downs = self._ancestors(source, stamp), self._ancestors(target, stamp)
        common = next((frame for frame in ups if frame in downs), None)
        return None if common is None else downs[common].inverse() @ ups[common]

    def _ancestors(self, frame: str, stamp: int) -> dict[str, Rigid]:
        """The transform from a frame to itself and to each frame above it."""
        found = {frame: IDENTITY}
        while (link := self._link(frame, stamp)) and link[0] not in found:
            parent, transform = link
            found[parent] = transform @ found[frame]
            frame = parent
        return found

    def _link(self, child: str, stamp: int) -> tuple[str, Rigid] | None:
        if child not in self._moving or child in self._static:
            return self._static.get(child)
        if child not in self._last or self._last[child][0] != stamp:
            self._last[child] = stamp, self._interpolated(child, stamp)
        return self._last[child][1]

    def _interpolated(self, child: str, stamp: int) -> tuple[str, Rigid] | None:
        samples = self._moving[child]
        if child not in self._stamps:
            self._stamps[child] = sorted(samples)
        stamps = self._stamps[child]
        if sample := samples.get(stamp or stamps[-1]):
            return sample[0], Rigid.from_pose(np.array(sample[1]))
        if not 0 < (after := bisect_left(stamps, stamp)) < len(stamps):
            return None
        early, late = stamps[after - 1], stamps[after]
        (parent, first), (later_parent, second) = samples[early], samples[late]
        if late - early > _LONGEST_GAP or parent != later_parent:
            return None
        return parent, Rigid.between(np.array(first), np.array(second), (stamp - early) / (late - early))


def read_transforms(bag: Bag, topic: str) -> TransformTree:
    """The transforms that go with a topic: the moving and the static ones, each from the nearest namespace."""
    tree, nearest = TransformTree(), tf_namespaces([f"/{topic.lstrip('/')}"])
    for static in (True, False):
        spaces = defaultdict(list)
        for name, kind in bag.topics.items():
            if kind in _TYPES and name.endswith("_static") == static:
                spaces[f"/{name.lstrip('/')}".rpartition("/")[0]].append(name)
        own = next((space for space in nearest if space in spaces), None)
        names = spaces[own] if own is not None else [name for each in spaces.values() for name in each]
        if own is None and len(spaces) > 1:
            raise DsrError(f"{bag.path} has the transforms of several robots ({', '.join(names)}); record one robot's")
        for name in names:
            for _, message in bag.messages(name):
                tree.add(message, static)
    return tree
