"""A tracker's topic in a ROS 1 or ROS 2 bag, in the frame that the settings name."""

import logging
from collections import Counter
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from dsr_ros.bags.reader import Bag, open_bag
from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks.adapters import NoIdsError, adapter_for, full_name
from dsr_ros.tracks.keeper import REWIND
from dsr_ros.tracks.layouts import LAYOUTS, WITHOUT_IDS
from dsr_ros.tracks.readers.tf import TransformTree
from dsr_ros.tracks.recording import Frame, Recording

_MARKERS = "visualization_msgs/msg/MarkerArray"
_TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_log = logging.getLogger(__name__)


def read(path: Path, settings: Settings, topic: str | None) -> Recording:
    """The tracks of `topic`, or of the bag's one topic of tracks."""
    with open_bag(path) as bag:
        topic = bag.find(topic) if topic else _detect(bag, settings)
        times, frames = _frames(bag, topic, settings)
    stamps = _stamps(times, np.array([frame.stamp for frame in frames], np.int64), str(path))
    ids = [name for frame in frames for name in frame.ids]
    positions = np.concatenate([np.zeros((0, 2)), *(frame.positions for frame in frames)])
    positions[[not name for name in ids]] = np.nan
    given = [np.full((len(f.ids), 2), np.nan) if f.velocities is None else f.velocities for f in frames]
    velocities = np.concatenate([np.zeros((0, 2)), *given])
    variances = np.concatenate([[], *(np.zeros(len(f.ids)) if f.variances is None else f.variances for f in frames)])
    return Recording.from_rows(
        str(path),
        np.repeat(stamps, [len(frame.ids) for frame in frames]),
        ids,
        positions,
        None if np.isnan(velocities).all() else velocities,
        ticks=np.unique(stamps),
        variances=variances if variances.any() else None,
    )


def _detect(bag: Bag, settings: Settings) -> str:
    def having(types: Container[str]) -> list[str]:
        return [topic for topic, kind in bag.topics.items() if kind in types and not topic.endswith("dsr/markers")]

    if settings.input_type:
        found = having({full_name(settings.input_type)})
    elif settings.array_field:
        field = settings.array_field.partition(".")[0]
        found = [topic for topic in bag.topics if _first_message_has(bag, topic, field)]
    else:
        found = having(LAYOUTS.keys() - {_MARKERS}) or having({_MARKERS}) or having(set(WITHOUT_IDS))[:1]
    if len(found) > 1:
        raise DsrError(f"{bag.path} has several topics of tracks; choose one with --topic: {bag.listing(found)}")
    if not found:
        raise DsrError(
            f"{bag.path} has no topic of tracks that dsr_ros knows; for another type, give --topic, --array-field, "
            f"--id-field and --position-field. It has {bag.listing()}"
        )
    return found[0]


def _first_message_has(bag: Bag, topic: str, field: str) -> bool:
    try:
        return hasattr(bag.first(topic), field)
    except DsrError:  # a topic that cannot be decoded is not the one
        return False


def _frames(bag: Bag, topic: str, settings: Settings) -> tuple[Array, list[Frame]]:
    """When each usable message was recorded, and its people."""
    target, tree = settings.frame.lstrip("/"), cache(lambda: _transforms(bag, topic))
    times, frames = [], []
    unplaced: Counter[str] = Counter()
    nameless = 0
    with _about(bag, topic):
        adapter = adapter_for(bag.topics[topic], settings)
    for time, message in bag.messages(topic):
        with _about(bag, topic):
            source, transform = adapter.frame_id(message) or target, None
        if source != target and (transform := tree().lookup(target, source, adapter.stamp(message) or time)) is None:
            unplaced[source] += 1
            continue
        with _about(bag, topic):
            try:
                frames.append(adapter.frame(message, transform))
                times.append(time)
            except NoIdsError:
                nameless += 1

    anyone = any(frame.ids for frame in frames)
    if nameless and not anyone:
        raise DsrError(f"{bag.path}, {topic}: {NoIdsError(adapter.type_name)}")
    if unplaced and not anyone:
        source = unplaced.most_common(1)[0][0]
        known = f"its frames are {', '.join(sorted(tree().frames)[:20])}" if tree().frames else "it has no /tf"
        raise DsrError(
            f"{bag.path}: {topic} is in the frame '{source}', and the bag has no transform to '{target}' at its stamps "
            f"({known}); record /tf and /tf_static too, or name a frame that does not move, as in --frame {source}"
        )
    for source, count in unplaced.items():
        _log.warning(f"{bag.path}: left out {count:,} messages with no transform from '{source}' to '{target}'")
    if nameless:
        _log.warning(f"{bag.path}: left out {nameless:,} messages in which nobody has an id")
    return np.array(times, np.int64), frames


@contextmanager
def _about(bag: Bag, topic: str) -> Iterator[None]:
    try:
        yield
    except DsrError as error:
        raise DsrError(f"{bag.path}, {topic}: {error}") from None


def _transforms(bag: Bag, tracks: str) -> TransformTree:
    """The transforms of the namespace that is nearest to the topic `tracks`."""
    tree = TransformTree()
    topics = [topic for topic, kind in bag.topics.items() if kind in _TF]
    spaces = {topic.rpartition("/")[0] for topic in topics}
    own = max((space for space in spaces if tracks.startswith(f"{space}/")), key=len, default=None)
    if own is None and len(spaces) > 1:
        raise DsrError(f"{bag.path} has the transforms of several robots ({', '.join(topics)}); record one robot's")
    for topic in (topic for topic in topics if own is None or topic.rpartition("/")[0] == own):
        for _, message in bag.messages(topic):
            tree.add(message, static=topic.endswith("_static"))
    return tree


def _stamps(times: Array, stamps: Array, name: str) -> Array:
    """The messages' stamps. A missing one is the time of recording, moved onto the others' clock."""
    if not (given := stamps != 0).any():
        return times
    if (np.diff(stamps[given]) <= -REWIND).any():
        _log.warning(f"{name}: the stamps jump back in time, so the times of recording are used instead")
        return times
    nearest = np.maximum.accumulate(np.where(given, np.arange(len(stamps)), given.argmax()))
    return np.where(given, stamps, times + (stamps - times)[nearest])
