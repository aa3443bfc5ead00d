"""Looks up transforms in tf2, and never waits for one inside a callback.

tf2's own listener reads only `/tf`. Nav2 puts each robot's tf in the robot's namespace, so this one reads the nearest
`tf` topic that has sent anything. It also starts afresh when time jumps back, as when a bag loops.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from dsr_ros.errors import DsrError
from dsr_ros.nodes.launching.environment import require
from dsr_ros.nodes.runtime.executor import waiting
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.placing import MissingTransform, tf_namespaces
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.tracks.timeline import REWIND

__all__ = ["MissingTransform", "SharedTransforms", "Transforms"]

_DISCOVERY_TIME = 1.0  # seconds for which a nearer topic that has a publisher is waited for
_QUEUE_DEPTH = 100


class Transforms:
    """Gives transforms into the frame `target`. `on_news` is called whenever new transforms have arrived.

    They come from the node's namespace, or else from a namespace of the topic `beside`, or else from `/tf`.
    """

    def __init__(self, node: Node, target: str, on_news: Callable[[], None], beside: str = "") -> None:
        self.parents: dict[str, str] = {}
        """Each frame's latest parent."""
        self._tf2 = require("tf2_ros", "tf2-ros-py", f"a transform to '{target}'")
        self._target = target
        self._buffer = self._tf2.Buffer()
        self._static_transforms: dict[str, Any] = {}
        self._latest_stamps: dict[str, int] = {}
        Rigid.from_pose(np.zeros(7))  # loads SciPy now, rather than while the first person waits
        self._discovery_deadline = time.monotonic() + _DISCOVERY_TIME

        namespaces = tf_namespaces([node.get_fully_qualified_name(), beside])
        volatile = QoSProfile(depth=_QUEUE_DEPTH)
        latched = QoSProfile(depth=_QUEUE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._topics = [
            _NearestTopic(node, [f"{name}/tf" for name in namespaces], volatile, self._on_dynamic, on_news),
            _NearestTopic(node, [f"{name}/tf_static" for name in namespaces], latched, self._on_static, on_news),
        ]

    def lookup(self, source: str, stamp: int) -> Rigid:
        """Return the transform from `source` at a stamp, or the latest for a stamp of 0. Raises `MissingTransform`."""
        problem = f"no transform from '{source}' to '{self._target}'"
        is_discovering = time.monotonic() < self._discovery_deadline
        if is_discovering and any(topic.expects_nearer() for topic in self._topics):
            raise MissingTransform(f"{problem}: the namespace's tf has not been heard yet")
        try:
            found = self._buffer.lookup_transform_core(self._target, source, Time(nanoseconds=max(stamp, 0)))
        except self._tf2.TransformException as error:
            raise MissingTransform(f"{problem}: {str(error).strip().rstrip('.')}") from None
        return Rigid.from_message(found.transform)

    def _on_dynamic(self, message: Any, topic_changed: bool) -> None:
        if topic_changed:
            self._forget_dynamic()
        for transform in message.transforms:
            child = transform.child_frame_id
            stamp = nanoseconds(transform.header.stamp)
            jumped_back = self._latest_stamps.get(child, stamp) - stamp >= REWIND
            if jumped_back:  # tf2 would ignore all that follow
                self._forget_dynamic()
            self._latest_stamps[child] = stamp
            self._buffer.set_transform(transform, "tf")
            self._record_parent(transform)

    def _on_static(self, message: Any, topic_changed: bool) -> None:
        if topic_changed:
            self._static_transforms.clear()
            self._forget_dynamic()
        for transform in message.transforms:
            self._static_transforms[transform.child_frame_id] = transform
            self._set_static(transform)

    def _forget_dynamic(self) -> None:
        self._buffer = self._tf2.Buffer()  # `clear` would keep the static transforms of a topic that is given up
        self._latest_stamps.clear()
        self.parents.clear()
        for transform in self._static_transforms.values():
            self._set_static(transform)

    def _set_static(self, transform: Any) -> None:
        self._buffer.set_transform_static(transform, "tf_static")
        self._record_parent(transform)

    def _record_parent(self, transform: Any) -> None:
        self.parents[transform.child_frame_id.lstrip("/")] = transform.header.frame_id.lstrip("/")


class SharedTransforms:
    """Gives all of a node's inputs the same `Transforms`. They start only when needed, since a busy /tf is costly."""

    def __init__(self, node: Node, target: str, on_news: Callable[[], None], beside: str) -> None:
        self._make = partial(Transforms, node, target, on_news, beside)
        self._transforms: Transforms | None = None
        self._has_tried = False

    @property
    def parents(self) -> dict[str, str]:
        return self._transforms.parents if self._transforms else {}

    def get(self) -> Transforms:
        """Return the transforms. Raises `DsrError` if tf2 is not installed."""
        if self._transforms is None:
            self._transforms = self._make()
        return self._transforms

    def start_early(self) -> None:
        """Start while the room is still empty, or the first person's stamp would be older than all that tf2 knows."""
        if not self._has_tried:
            self._has_tried = True
            with suppress(DsrError):  # it is reported once somebody needs a transform
                self.get()


class _NearestTopic:
    """Subscribes to several tf topics, nearest first, and passes on only the nearest one that has sent anything.

    `on_message` is also told whether the message comes from a nearer topic than those before it.
    """

    def __init__(
        self,
        node: Node,
        names: list[str],
        qos: QoSProfile,
        on_message: Callable[[Any, bool], None],
        on_news: Callable[[], None],
    ) -> None:
        self._node = node
        self._on_message = on_message
        self._on_news = on_news
        self._names = list(dict.fromkeys(map(node.resolve_topic_name, names)))  # remapping can make two the same
        self._chosen: int | None = None
        message_class = require("tf2_msgs.msg", "tf2-msgs", "a transform").TFMessage
        self._subscriptions = [
            node.create_subscription(message_class, name, partial(self._receive, index), qos)
            for index, name in enumerate(self._names)
        ]

    def expects_nearer(self) -> bool:
        """Return whether a topic that is nearer than the chosen one has a publisher."""
        if self._chosen is None:
            return False
        return any(self._node.count_publishers(name) for name in self._names[: self._chosen])

    def _receive(self, index: int, message: Any) -> None:
        if self._chosen is not None and index > self._chosen:
            return
        topic_changed = self._chosen is not None and index < self._chosen
        self._chosen = index
        self._on_message(message, topic_changed)
        # On a busy processor, tf would fall behind the slower tracks if its queue were not emptied here.
        for queued in waiting(self._subscriptions[index]):
            self._on_message(queued, False)
        self._on_news()
