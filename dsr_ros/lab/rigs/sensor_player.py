"""Plays a bag's sensors and tf as they were recorded, each on its own topic."""

import heapq
from collections.abc import Iterator, Sequence
from operator import itemgetter

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag
from dsr_ros.io.tracks.tf import TF_TYPE, TF_TYPES
from dsr_ros.lab.rigs.player import Player
from dsr_ros.nodes.runtime.topics import Topic
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS

_QUEUE_DEPTH = 100


class SensorPlayer(Player):
    """Publishes the `sensors` of a bag and its tf and, if `clock`, their time on `/clock`."""

    def __init__(self, bag: Bag, sensors: Sequence[str], clock: bool) -> None:
        topics = [Topic(name, bag.topics[bag.find(name)], _QUEUE_DEPTH) for name in sensors]
        super().__init__("", clock, topic=topics[0])
        self._bag = bag
        self._sensors = [bag.find(name) for name in sensors]
        for name, type_name in bag.topics.items():
            if type_name in TF_TYPES:
                topics.append(Topic(name, TF_TYPE, _QUEUE_DEPTH, latched=name.endswith("_static")))
        self._outputs = {self._sensors[0]: self._tracks}
        for topic in topics[1:]:
            self._outputs[bag.find(topic.name)] = self.create_publisher(topic.type, topic.name, topic.qos)

    def ready(self) -> bool:
        return super().ready() and all(self._outputs[name].get_subscription_count() for name in self._sensors)

    def play_bag(self, rate: float, start: float, duration: float | None) -> None:
        """Publish the messages from `start` seconds after the first sensor's first. Static transforms always go out."""
        first_time, first = next(self._bag.messages(self._sensors[0]))
        stamp = nanoseconds(first.header.stamp) if hasattr(first, "header") else 0
        to_stamps = stamp - first_time if stamp else 0  # the recorder may have had another clock
        begin = first_time + round(start * NS)

        def wanted() -> Iterator[tuple[int, tuple[str, bytes]]]:
            for time, topic, data in heapq.merge(*map(self._messages, self._outputs), key=itemgetter(0)):
                if duration is not None and time > begin + duration * NS:
                    return
                if time >= begin:
                    yield time + to_stamps, (topic, data)
                elif topic.endswith("_static"):
                    self._outputs[topic].publish(data)

        has_played = False
        for stamp, (topic, data) in self.paced(wanted(), rate):
            self.set_time(stamp)
            self._outputs[topic].publish(data)
            has_played = True
        if not has_played:
            raise DsrError(f"--start {start:g} is past the end of {self._bag.path}")

    def _messages(self, topic: str) -> Iterator[tuple[int, str, bytes]]:
        return ((time, topic, data) for time, data in self._bag.serialised(topic))
