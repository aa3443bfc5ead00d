"""Records a running robot's sensors and tf into memory, for `dsr check --live`."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rclpy.serialization import deserialize_message

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag
from dsr_ros.io.tracks.tf import TF_TYPE
from dsr_ros.io.tracks.topics import may_show_people
from dsr_ros.messages.factory import generated_class
from dsr_ros.nodes.runtime.topics import CLOCK
from dsr_ros.tracks.adapters import nanoseconds

_MOST_BYTES = 2**30  # after so many, the recording ends early
_SEARCH_PERIOD = 0.25  # s between two looks for new topics
_QUEUE_DEPTH = 100


class Capture(Bag):
    """Messages that were received, to be read as a bag's are."""

    def __init__(self) -> None:
        super().__init__(Path("the robot"), [])
        self.size = 0
        self._received: dict[str, list[tuple[int, bytes]]] = {}
        self._sim_time: int | None = None

    def set_time(self, message: Any) -> None:
        """Follow `/clock` from now on. What came before it has the wrong times, and is dropped."""
        if self._sim_time is None:
            self.topics = {topic: kind for topic, kind in self.topics.items() if topic.endswith("_static")}
            self.topics[CLOCK.name] = CLOCK.type_name
            self._received = {topic: self._received.get(topic, []) for topic in self.topics}
        self._sim_time = nanoseconds(message.clock)

    def add(self, topic: str, type_name: str, data: bytes) -> None:
        self.topics[topic] = type_name
        arrival = time.time_ns() if self._sim_time is None else self._sim_time
        self._received.setdefault(topic, []).append((arrival, data))
        self.size += len(data)

    def messages(self, topic: str) -> Iterator[tuple[int, Any]]:
        message_class = generated_class(self.topics[topic])
        for arrival, data in self._received[topic]:
            yield arrival, deserialize_message(data, message_class)


def capture(seconds: float, wanted: Sequence[str]) -> Capture:
    """Listen to tf and the `wanted` topics; if there are none, to all that may show people."""
    node = rclpy.create_node("dsr_check")
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    recorded = Capture()
    names = {node.resolve_topic_name(topic) for topic in wanted}
    seen: set[str] = set()

    def look_for_topics() -> None:
        for topic, (type_name, *_) in node.get_topic_names_and_types():
            is_input = topic in names if names else may_show_people(topic, type_name)
            if (is_input or type_name == TF_TYPE) and topic not in seen and node.count_publishers(topic):
                seen.add(topic)
                _subscribe(node, topic, type_name, recorded, is_required=topic in names)

    node.create_subscription(CLOCK.type, CLOCK.name, recorded.set_time, qos_profile_sensor_data)
    node.create_timer(_SEARCH_PERIOD, look_for_topics)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and recorded.size < _MOST_BYTES:
        executor.spin_once(_SEARCH_PERIOD)
    node.destroy_node()
    return recorded


def _subscribe(node: Node, topic: str, type_name: str, recorded: Capture, is_required: bool) -> None:
    try:
        message_class = generated_class(type_name)
    except DsrError as error:
        if is_required:
            raise
        node.get_logger().warning(f"{topic} is left out: {error}")
        return
    offered = [publisher.qos_profile for publisher in node.get_publishers_info_by_topic(topic)]
    qos = QoSProfile(depth=_QUEUE_DEPTH)
    if any(each.reliability == ReliabilityPolicy.BEST_EFFORT for each in offered):
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    if topic.endswith("tf_static"):
        qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
    node.create_subscription(message_class, topic, partial(recorded.add, topic, type_name), qos, raw=True)
