"""Plays recorded tracks, as a tracker would publish them, or else a laser's scans."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from dsr_ros.laser import SCAN_TYPE, Scan
from dsr_ros.messages import MessageFactory, tracks_message
from dsr_ros.nodes.runtime.topics import CLOCK, HYPOTHESES, PREFIXES, PROPOSALS, TRACKS, Topic
from dsr_ros.tracks import Frame
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS

SCAN = Topic("scan", SCAN_TYPE, depth=10)
_SETTLE = 0.3  # seconds for the nodes to find each other, once this one has found them all
_PLANNER_SETTLE = 1.0  # seconds for a planner and the nodes to find each other, once this one has found the planner
_NO_PLANNERS = ("output_node", "monitor_node", "_NODE_NAME_UNKNOWN_")  # the last is a node that is not yet discovered
_SLICE = 0.1  # seconds between two calls of `on_idle`, at most
_BEHIND = 1.0  # seconds of delay that are caught up; past that, the schedule moves

Item = TypeVar("Item")


class Player(Node):
    """Publishes frames, or scans, on a topic with their own stamps and, if `clock`, those stamps on `/clock`."""

    def __init__(self, frame_id: str, clock: bool = True, name: str = "player", topic: Topic = TRACKS) -> None:
        super().__init__(name)
        self.factory = MessageFactory()
        self.frame_id = frame_id
        self.on_idle: Callable[[], None] = lambda: None
        """Called while waiting."""
        self._tracks = self.create_publisher(topic.type, topic.name, topic.qos)
        self._clock_out = self.create_publisher(CLOCK.type, CLOCK.name, CLOCK.qos) if clock else None
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def ready(self) -> bool:
        """Return whether someone listens and, if that is a tracker node, the rest of its pipeline is up."""
        tracker, host, dsr = (self.count_publishers(topic.name) for topic in (PREFIXES, PROPOSALS, HYPOTHESES))
        return bool(self._tracks.get_subscription_count() and (not tracker or (host and dsr)))

    def wait_until_ready(self, seconds: float) -> bool:
        """Wait for `ready`, and return whether it came true in time."""
        ready = self.wait(seconds, self.ready)
        if ready:
            self.wait(_SETTLE)
        return ready

    def wait_for_planner(self) -> None:
        """Wait, for however long, until a node that is not one of ours subscribes to the hypotheses."""

        def planner_listens() -> bool:
            subscribers = self.get_subscriptions_info_by_topic(self.resolve_topic_name(HYPOTHESES.name))
            return any(subscriber.node_name not in _NO_PLANNERS for subscriber in subscribers)

        self.wait(math.inf, planner_listens)
        self.wait(_PLANNER_SETTLE)

    def wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Serve callbacks for some seconds, or until a condition holds; returns whether it does."""
        deadline = time.perf_counter() + seconds
        while not until():
            left = deadline - time.perf_counter()
            if left <= 0:
                return False
            self.on_idle()
            self._spinner.spin_once(min(left, _SLICE))
        return True

    def play(self, frames: Iterable[Frame | Scan], rate: float = 1.0) -> None:
        """Publish frames at `rate` times their own pace. Stamps below zero, which ROS lacks, are moved up."""
        for stamp, frame in self.paced(((frame.stamp, frame) for frame in frames), rate):
            if isinstance(frame, Scan):
                self.send(replace(frame, stamp=stamp).to_message(self.factory))
            else:
                self.send(tracks_message(self.factory, replace(frame, stamp=stamp), self.frame_id))

    def paced(self, stamped: Iterable[tuple[int, Item]], rate: float) -> Iterator[tuple[int, Item]]:
        """Yield each stamp and item when it is due. Stamps below zero are moved up."""
        first = None
        start = 0.0
        for given_stamp, item in stamped:
            if first is None:
                first = given_stamp
                start = time.perf_counter()
            stamp = given_stamp - min(first, 0) or 1  # zero would mean "no stamp"
            delay = start + (given_stamp - first) / NS / rate - time.perf_counter()
            start += max(-delay - _BEHIND, 0)
            self._wait_for(stamp, delay, rate)
            yield stamp, item

    def _wait_for(self, stamp: int, seconds: float, rate: float) -> None:
        """Wait for a frame. The clock goes on meanwhile, so that a tracker's silence is not taken for a pause."""
        due = time.perf_counter() + seconds
        while self._clock_out is not None and due - time.perf_counter() > 1.5 * _SLICE:
            self.wait(_SLICE)
            left = max(due - time.perf_counter(), 0)
            self.set_time(max(stamp - round(left * rate * NS), 1))
        self.wait(due - time.perf_counter())

    def set_time(self, stamp: int) -> None:
        """Publish a stamp on `/clock`, if this node is the clock."""
        if self._clock_out is not None:
            self._clock_out.publish(CLOCK.type(clock=self.factory.time(stamp)))

    def send(self, message: Any) -> None:
        """Publish one message now."""
        self.set_time(nanoseconds(message.header.stamp))
        self._tracks.publish(message)
