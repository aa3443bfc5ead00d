"""tf2, without waiting in a callback."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from dsr_ros.errors import DsrError
from dsr_ros.nodes.launching.environment import require
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.keeper import REWIND
from dsr_ros.tracks.rigid import Rigid


class MissingTransform(DsrError):
    """tf2 cannot give a transform, though it may soon."""


class Transforms:
    """Transforms into the frame `target`. `on_news` is called whenever tf2 has learnt something."""

    def __init__(self, node: Node, target: str, on_news: Callable[[], None]) -> None:
        self._tf2 = require("tf2_ros", "tf2-ros-py", "transforming them")
        self._target, self._on_news = target, on_news
        self._buffer = self._tf2.Buffer()
        self._static: dict[str, Any] = {}
        self._latest: dict[str, int] = {}
        self._listener = self._tf2.TransformListener(self, node)  # it calls the two `set_` methods

    def lookup(self, source: str, stamp: int) -> Rigid:
        """The transform at a stamp; the latest for a stamp of 0."""
        try:
            found = self._buffer.lookup_transform_core(self._target, source, Time(nanoseconds=max(stamp, 0)))
        except self._tf2.TransformException as error:
            raise MissingTransform(f"no transform from '{source}' to '{self._target}': {error}") from None
        return Rigid.from_message(found.transform)

    def set_transform(self, transform: Any, authority: str) -> None:
        """Take in a transform. One from the past means that time jumped back, and tf2 would ignore all that follow."""
        stamp = nanoseconds(transform.header.stamp)
        if self._latest.get(transform.child_frame_id, stamp) - stamp >= REWIND:
            self._latest.clear()
            self._buffer.clear()
            for static in self._static.values():
                self._buffer.set_transform_static(static, authority)
        self._latest[transform.child_frame_id] = stamp
        self._buffer.set_transform(transform, authority)
        self._on_news()

    def set_transform_static(self, transform: Any, authority: str) -> None:
        """Take in a transform that does not change."""
        self._static[transform.child_frame_id] = transform
        self._buffer.set_transform_static(transform, authority)
        self._on_news()
