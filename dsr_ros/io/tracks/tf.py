"""Looks up the transforms in a bag as tf2 would: interpolated, and never extrapolated."""

from bisect import bisect_left
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.placing import ancestors, tf_namespaces
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import IDENTITY, Rigid, pose_of

TF_TYPE = "tf2_msgs/msg/TFMessage"
TF_TYPES = (TF_TYPE, "tf/msg/tfMessage")
_LONGEST_GAP = 10 * NS  # as long as a tf2 buffer remembers


class _Link(NamedTuple):
    """A frame's parent, and the transform from the frame to that parent."""

    parent: str
    transform: Rigid


class TransformTree:
    """Each frame's pose in its parent, over time. Add all messages before the first lookup."""

    def __init__(self) -> None:
        self._static: dict[str, _Link] = {}
        self._moving: dict[str, dict[int, tuple[str, tuple[float, ...]]]] = defaultdict(dict)
        self._stamps: dict[str, list[int]] = {}
        self._last: dict[str, tuple[int, _Link | None]] = {}  # a message's people share most links
        self.parents: dict[str, str] = {}
        """Each frame's latest parent."""

    @property
    def frames(self) -> set[str]:
        """The names of all frames."""
        return {*self.parents, *self.parents.values()}

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and last stamps of the transforms that move."""
        if not self._moving:
            return None
        first = min(min(samples) for samples in self._moving.values())
        last = max(max(samples) for samples in self._moving.values())
        return first, last

    def rigid_root(self, frame: str) -> str:
        """Return the highest frame to which a frame is joined by static transforms alone."""
        return next((name for name in ancestors(self.parents, frame) if name not in self._static), frame)

    def add(self, message: Any, static: bool) -> None:
        """Add the transforms of a `tf2_msgs/TFMessage`."""
        for link in message.transforms:
            parent = link.header.frame_id.lstrip("/")
            child = link.child_frame_id.lstrip("/")
            pose = pose_of(link.transform)
            if not np.isfinite(pose).all():
                continue
            self.parents[child] = parent
            if static:
                self._static[child] = _Link(parent, Rigid.from_pose(np.array(pose)))
            else:
                self._moving[child][nanoseconds(link.header.stamp)] = parent, pose

    def lookup(self, target: str, source: str, stamp: int) -> Rigid | None:
        """Return the transform from `source` to `target` at a stamp, or None. The stamp 0 means the latest links."""
        from_source = self._ancestors(source, stamp)
        from_target = self._ancestors(target, stamp)
        for frame in from_source:
            if frame in from_target:
                return from_target[frame].inverse() @ from_source[frame]
        return None

    def _ancestors(self, frame: str, stamp: int) -> dict[str, Rigid]:
        """Return the transform from a frame to itself and to each frame above it."""
        found = {frame: IDENTITY}
        while True:
            link = self._link(frame, stamp)
            if link is None or link.parent in found:
                return found
            found[link.parent] = link.transform @ found[frame]
            frame = link.parent

    def _link(self, child: str, stamp: int) -> _Link | None:
        if child not in self._moving or child in self._static:
            return self._static.get(child)
        if child not in self._last or self._last[child][0] != stamp:
            self._last[child] = stamp, self._interpolated(child, stamp)
        return self._last[child][1]

    def _interpolated(self, child: str, stamp: int) -> _Link | None:
        samples = self._moving[child]
        if child not in self._stamps:
            self._stamps[child] = sorted(samples)
        stamps = self._stamps[child]
        exact = samples.get(stamp or stamps[-1])
        if exact is not None:
            parent, pose = exact
            return _Link(parent, Rigid.from_pose(np.array(pose)))
        after = bisect_left(stamps, stamp)
        if not 0 < after < len(stamps):
            return None
        early = stamps[after - 1]
        late = stamps[after]
        parent, early_pose = samples[early]
        late_parent, late_pose = samples[late]
        if late - early > _LONGEST_GAP or parent != late_parent:
            return None
        fraction = (stamp - early) / (late - early)
        return _Link(parent, Rigid.between(np.array(early_pose), np.array(late_pose), fraction))


def read_transforms(bag: Bag, topic: str) -> TransformTree:
    """Read the static and the moving transforms that go with a topic, each from the nearest namespace."""
    tree = TransformTree()
    nearest = tf_namespaces([f"/{topic.lstrip('/')}"])
    for static in (True, False):
        spaces = defaultdict(list)
        for name, kind in bag.topics.items():
            if kind in TF_TYPES and name.endswith("_static") == static:
                spaces[f"/{name.lstrip('/')}".rpartition("/")[0]].append(name)
        own = next((space for space in nearest if space in spaces), None)
        names = spaces[own] if own is not None else [name for topics in spaces.values() for name in topics]
        if own is None and len(spaces) > 1:
            raise DsrError(f"{bag.path} has the transforms of several robots ({', '.join(names)}); record one robot's")
        for name in names:
            for _, message in bag.messages(name):
                tree.add(message, static)
    return tree
