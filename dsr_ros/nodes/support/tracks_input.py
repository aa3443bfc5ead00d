"""The `tracks` topic, whatever its type, QoS and frame, as frames in the fixed frame."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.messages import wire
from dsr_ros.messages.factory import generated_class
from dsr_ros.nodes.support.base import PipelineNode
from dsr_ros.nodes.support.topics import TRACKS, waiting
from dsr_ros.nodes.support.transforms import MissingTransform, Transforms
from dsr_ros.tracks import Frame
from dsr_ros.tracks.adapters import Adapter, adapter_for, full_name
from dsr_ros.tracks.prefixes import NS

_PATIENCE = 0.5  # seconds for which a message waits for its transform
_SEARCH, _WATCH = 0.2, 1.0  # seconds between two looks at the publishers, before and after one is found


class TracksInput:
    """Calls `deliver` with all the frames that are ready, oldest first."""

    def __init__(
        self,
        node: PipelineNode,
        deliver: Callable[[Iterator[Frame]], None],
        on_loss: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._node, self._deliver, self._on_loss = node, deliver, on_loss
        self._target = node.settings.frame.lstrip("/")
        self._wanted = full_name(node.settings.input_type)
        if self._wanted:  # refused now, rather than when its publisher appears
            generated_class(self._wanted)
            adapter_for(self._wanted, node.settings)
        self._adapter: Adapter | None = None
        self._subscription: Any = None
        self._transforms: Transforms | None = None
        self._pending: deque[tuple[Adapter, Any, float, int]] = deque()
        self._timer = node.every(_SEARCH, self._match_publishers)

    @property
    def type_name(self) -> str:
        return self._adapter.type_name if self._adapter else ""

    @property
    def waiting(self) -> bool:
        return bool(self._pending)

    def _match_publishers(self) -> None:
        """Subscribe with the publishers' type, and reliably unless one of them is best-effort."""
        node = self._node
        self.retry()
        publishers = node.get_publishers_info_by_topic(TRACKS.name)
        if not (types := sorted({publisher.topic_type for publisher in publishers})):
            return
        topic = node.resolve_topic_name(TRACKS.name)
        chosen = self._wanted or (self.type_name if self.type_name in types else types[0])
        if others := [name for name in types if name != chosen]:
            node.health.warn("type", f"{topic} is read as {chosen}, but has a publisher of {others[0]}")
        lossy = any(p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers)
        reliability = ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE
        if chosen == self.type_name and (not lossy or self._subscription.qos_profile.reliability == reliability):
            return
        try:
            adapter, message_class = adapter_for(chosen, node.settings), generated_class(chosen)
        except DsrError as error:
            node.health.warn("unreadable", f"cannot read {topic}: {error}")
            self._on_loss(f"cannot read {topic}: {error}")
            return
        if self._subscription is not None:
            node.destroy_subscription(self._subscription)
        self._adapter = adapter
        if raw := chosen == TRACKS.type_name:
            wire.prepare(chosen)
        self._subscription = node.create_subscription(
            message_class,
            TRACKS.name,
            self._on_message,
            QoSProfile(depth=TRACKS.depth, reliability=reliability),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),  # a mismatch is mended here
            raw=raw,
        )
        self._timer.timer_period_ns = round(_WATCH * NS)
        node.get_logger().info(f"reading {topic} as {chosen}")

    def _on_message(self, first: Any) -> None:
        assert self._adapter is not None
        for taken in chain([first], waiting(self._subscription)):
            self._node.health.heard()
            try:
                message = _decoded(taken) if self._subscription.raw else taken
            except DsrError as error:
                self._node.refuse(TRACKS, error)
                self._on_loss(f"tracks are dropped: {error}")
                continue
            now = self._node.get_clock().now().nanoseconds
            self._pending.append((self._adapter, message, time.monotonic() + _PATIENCE, now))
        self.retry()

    def retry(self) -> None:
        if self._pending:
            self._deliver(self._ready())

    def _ready(self) -> Iterator[Frame]:
        """The pending messages, up to the first whose transform may still come."""
        health = self._node.health
        while self._pending:
            adapter, message, deadline, arrival = self._pending[0]
            try:
                yield self._frame(adapter, message, arrival)
            except MissingTransform as error:
                if time.monotonic() < deadline:
                    return
                health.counts["messages without a transform"] += 1
                health.warn("transform", f"tracks are dropped: {error}")
                self._on_loss(f"tracks are dropped: {error}")
            except DsrError as error:
                self._node.refuse(TRACKS, error)
                self._on_loss(f"tracks are dropped: {error}")
            self._pending.popleft()

    def _frame(self, adapter: Adapter, message: Any, arrival: int) -> Frame:
        frame, source = adapter.frame(message), adapter.frame_id(message)
        if len(frame.ids) and not source:
            self._node.health.warn("frame", f"the tracks name no frame, and are taken to be in '{self._target}'")
        elif len(frame.ids) and source != self._target:
            frame = adapter.frame(message, self._listener(source).lookup(source, frame.stamp))
        if frame.stamp:
            return frame
        if not arrival:
            raise DsrError("it has no stamp, and with use_sim_time there is no time until /clock is published")
        self._node.health.counts["messages stamped on arrival"] += 1
        return replace(frame, stamp=arrival)

    def _listener(self, source: str) -> Transforms:
        """tf2 is started only when it is needed, since a busy /tf costs more than the tracks."""
        if self._transforms is None:
            try:
                self._transforms = Transforms(self._node, self._target, self.retry)
            except DsrError as error:
                raise DsrError(
                    f"the tracks are in '{source}', not '{self._target}', and {error}. "
                    f"If '{source}' does not move, set frame to it instead"
                ) from None
        return self._transforms


def _decoded(data: bytes) -> Any:
    """A `TrackArray`. rclpy is slower, but mends an id that is not UTF-8, which must not stop the other tracks."""
    try:
        return wire.decode(data, TRACKS.type_name)
    except DsrError as error:
        try:
            return deserialize_message(data, TRACKS.type)
        except (RuntimeError, ValueError, MemoryError):
            raise error from None
