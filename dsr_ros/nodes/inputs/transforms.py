"""tf2, without waiting in a callback."""

import time
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from dsr_ros.nodes.launching.environment import require
from dsr_ros.nodes.runtime.topics import waiting
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.placing import MissingTransform, tf_namespaces
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.tracks.timeline import REWIND

__all__ = ["MissingTransform", "Transforms"]

_DISCOVERY = 1.0  # seconds for which a nearer topic that has a publisher is waited for


class _Topics:
    """`tf` or `tf_static` in several namespaces, nearest first. Only the nearest that has spoken counts."""

    def __init__(
        self, node: Node, names: list[str], qos: QoSProfile, take: Callable[[Any, bool], None], tell: Callable[[], None]
    ) -> None:
        self._node, self._take, self._tell = node, take, tell
        self._names = list(dict.fromkeys(map(node.resolve_topic_name, names)))  # remapping can make two the same
        self._nearest = len(self._names)
        kind = require("tf2_msgs.msg", "tf2-msgs", "a transform").TFMessage
        self._subscriptions = [
            node.create_subscription(kind, name, partial(self._on_message, rank), qos)
            for rank, name in enumerate(self._names)
        ]

    def awaited(self) -> bool:
        """Whether a topic has been heard, while a nearer one has a publisher."""
        heard = self._nearest < len(self._names)
        return heard and any(map(self._node.count_publishers, self._names[: self._nearest]))

    def _on_message(self, rank: int, message: Any) -> None:
        """Takes all that have queued up, or on a busy processor tf would fall behind the slower tracks."""
        if rank <= self._nearest:
            for each in chain([message], waiting(self._subscriptions[rank])):
                supersedes, self._nearest = rank < self._nearest < len(self._names), rank
                self._take(each, supersedes)
            self._tell()


class Transforms:
    """Transforms into the frame `target`. `on_news` is called whenever tf2 has learnt something.

    They come from the node's namespace, as Nav2 has them for several robots, or else from a
    namespace of the topic `beside`, or else from /tf.
    """

    def __init__(self, node: Node, target: str, on_news: Callable[[], None], beside: str = "") -> None:
        self._tf2 = require("tf2_ros", "tf2-ros-py", f"a transform to '{target}'")
        self._target = target
        self._buffer = self._tf2.Buffer()
        self._static: dict[str, Any] = {}
        self._latest: dict[str, int] = {}
        self.parents: dict[str, str] = {}
        """Each frame's latest parent."""
        Rigid.from_pose(np.zeros(7))  # loads SciPy now, rather than while the first person waits
        self._discovered = time.monotonic() + _DISCOVERY
        spaces = tf_namespaces([node.get_fully_qualified_name(), beside])
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._topics = [
            _Topics(node, [f"{space}/tf" for space in spaces], QoSProfile(depth=100), self._on_moving, on_news),
            _Topics(node, [f"{space}/tf_static" for space in spaces], latched, self._on_static, on_news),
        ]

    def lookup(self, source: str, stamp: int) -> Rigid:
        """The transform at a stamp; the latest for a stamp of 0."""
        problem = f"no transform from '{source}' to '{self._target}'"
        if time.monotonic() < self._discovered and any(topics.awaited() for topics in self._topics):
            raise MissingTransform(f"{problem}: the namespace's tf has not been heard yet")
        try:
            found = self._buffer.lookup_transform_core(self._target, source, Time(nanoseconds=max(stamp, 0)))
        except self._tf2.TransformException as error:
            raise MissingTransform(f"{problem}: {str(error).strip().rstrip('.')}") from None
        return Rigid.from_message(found.transform)

    def _on_moving(self, message: Any, supersedes: bool) -> None:
        """A transform from the past means that time jumped back, and tf2 would ignore all that follow."""
        if supersedes:
            self._forget_moving()
        for transform in message.transforms:
            stamp = nanoseconds(transform.header.stamp)
            if self._latest.get(transform.child_frame_id, stamp) - stamp >= REWIND:
                self._forget_moving()
            self._latest[transform.child_frame_id] = stamp
            self._buffer.set_transform(transform, "tf")
            self._note_parent(transform)

    def _on_static(self, message: Any, supersedes: bool) -> None:
        if supersedes:
            self._static.clear()
            self._forget_moving()
        for transform in message.transforms:
            self._static[transform.child_frame_id] = transform
            self._set_static(transform)

    def _forget_moving(self) -> None:
        self._buffer = self._tf2.Buffer()  # clearing one would keep its static transforms
        self._latest.clear()
        self.parents.clear()
        for transform in self._static.values():
            self._set_static(transform)

    def _set_static(self, transform: Any) -> None:
        self._buffer.set_transform_static(transform, "tf_static")
        self._note_parent(transform)

    def _note_parent(self, transform: Any) -> None:
        self.parents[transform.child_frame_id.lstrip("/")] = transform.header.frame_id.lstrip("/")
