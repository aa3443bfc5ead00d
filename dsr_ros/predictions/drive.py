"""Reads what a robot knew while it drove, from a bag that was recorded on it: its route, its plans and the status."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from dsr_ros.health.status import TIMEOUT, Verdict, blind, verdict_from
from dsr_ros.io.bags.reader import Bag, open_bag
from dsr_ros.io.tracks.tf import TransformTree, read_transforms
from dsr_ros.io.tracks.topics import all_sensors
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction
from dsr_ros.predictions.bag import find_topic
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.layouts import RANGE_TYPES
from dsr_ros.tracks.prefixes import NS

Value = TypeVar("Value")


class History(Generic[Value]):
    """Values that each hold from their stamp until the next."""

    def __init__(self, stamped: Iterable[tuple[int, Value]]) -> None:
        self.entries = sorted(stamped, key=itemgetter(0))

    def at(self, stamp: int, lifetime: float = np.inf) -> Value | None:
        """Return the value at a stamp, unless it is over `lifetime` seconds old by then."""
        index = bisect_right(self.entries, stamp, key=itemgetter(0)) - 1
        if index < 0 or stamp - self.entries[index][0] > lifetime * NS:
            return None
        return self.entries[index][1]


class Encounter(NamedTuple):
    stamp: int
    person: str
    distance: float
    """Metres between the robot's base and the person's middle."""


@dataclass(frozen=True)
class Drive:
    """A robot's recorded poses, plans and statuses. All is in `frame`, which is that of the predictions."""

    frame: str
    base_frame: str
    tree: TransformTree
    plans: History[Array]
    statuses: History[Verdict]
    laser_topics: list[str]

    def pose(self, stamp: int) -> tuple[float, float, float] | None:
        """Return the robot's x, y and yaw, if tf has them."""
        transform = self.tree.lookup(self.frame, self.base_frame, stamp)
        return None if transform is None else transform.planar()

    def status(self, stamp: int) -> Verdict | None:
        """Return the status as a planner had it, or None if none was recorded."""
        if not self.statuses.entries:
            return None
        return self.statuses.at(stamp, TIMEOUT) or blind("no status came")

    def closest_encounter(self, cycles: Iterable[Prediction]) -> Encounter | None:
        """Return when the robot was nearest to someone whom it saw."""
        encounters = []
        for cycle in cycles:
            people = cycle.people
            pose = self.pose(people.stamp) if not people.coasting.all() else None
            if pose is not None:
                distances = np.where(people.coasting, np.inf, np.linalg.norm(people.position - pose[:2], axis=1))
                encounters.append(Encounter(people.stamp, people.ids[distances.argmin()], float(distances.min())))
        return min(encounters, key=lambda each: each.distance, default=None)


def read_drive(path: Path, topic: str | None, base_frame: str) -> Drive | None:
    """Read a bag of predictions. Returns None if its tf has no robot."""
    with open_bag(path) as bag:
        sets_topic = find_topic(bag, path, topic)
        tree = read_transforms(bag, sets_topic)
        frame = bag.first(sets_topic).header.frame_id.lstrip("/")
        if not {frame, base_frame} <= tree.frames:
            return None
        namespace = sets_topic.removesuffix("dsr/hypotheses")
        statuses = [
            (nanoseconds(message.header.stamp), verdict_from(message))
            for message in _messages(bag, f"{namespace}dsr/status", "dsr_ros/msg/Status")
        ]
        plans = _plans(_messages(bag, f"{namespace}plan", "nav_msgs/msg/Path"), tree, frame)
        lasers = [name for name in all_sensors(bag) if bag.topics[name] in RANGE_TYPES]
    return Drive(frame, base_frame, tree, History(plans), History(statuses), lasers)


def _messages(bag: Bag, topic: str, type_name: str) -> list[Any]:
    return [message for _, message in bag.messages(topic)] if bag.topics.get(topic) == type_name else []


def _plans(messages: list[Any], tree: TransformTree, frame: str) -> Iterator[tuple[int, Array]]:
    for message in messages:
        stamp = nanoseconds(message.header.stamp)
        transform = tree.lookup(frame, message.header.frame_id.lstrip("/"), stamp)
        if transform is not None:
            points = [(each.pose.position.x, each.pose.position.y, 0.0) for each in message.poses]
            yield stamp, transform.points(np.reshape(points, (-1, 3)))[:, :2]
