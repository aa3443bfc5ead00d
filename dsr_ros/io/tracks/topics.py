"""Chooses the topics of a bag, or of a running robot, in which people can be found."""

import logging
import re
from collections.abc import Iterable

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag
from dsr_ros.settings import Settings
from dsr_ros.tracks.adapters import full_name
from dsr_ros.tracks.layouts import LAYOUTS, MARKERS, POSES, RANGE_TYPES
from dsr_ros.tracks.recording import NO_ID

_USUAL_TOPICS = ("/detections_3d", "/persons/tracked", "/bodies/tracked", "/scan")  # among several alike
_NOBODY = re.compile("particle|slam_toolbox|trajector|waypoints|constraint_list|landmark_poses")  # of Nav2 and SLAM
_NO_SENSOR = re.compile("costmap|voxel|clearing_endpoints|_map$|/map_|registered$|local_plan|cost_cloud")  # likewise
_MERGED_WORDS = {"merge", "merged", "merger", "multi"}
_log = logging.getLogger(__name__)


def may_show_people(topic: str, type_name: str) -> bool:
    """Return whether a topic has a known type, and is none of those on which Nav2 and SLAM draw other things."""
    if type_name in RANGE_TYPES:
        return not _NO_SENSOR.search(topic)
    if type_name in (MARKERS, POSES):
        return not (_NOBODY.search(topic) or topic.endswith("dsr/markers"))
    return type_name in LAYOUTS


def chosen_topics(bag: Bag, settings: Settings) -> list[str]:
    """Return the topics that the settings name or fit. If they say nothing, those of the best known type are taken."""
    if settings.inputs:
        return list(dict.fromkeys(map(bag.find, settings.inputs)))
    ranks = _ranks(bag)
    found = [topic for topic, rank in ranks.items() if rank == min(ranks.values())]
    if settings.input_type:
        wanted = full_name(settings.input_type)
        found = [topic for topic, kind in bag.topics.items() if kind == wanted and not topic.endswith("dsr/markers")]
    elif settings.array_field:
        found = _having(bag, settings.array_field)
    elif settings.position_field and (settings.id_field or not found):
        found = _having(bag, *{settings.id_field, settings.position_field} - {"", NO_ID}) or found
    if found and all(bag.topics[topic] in RANGE_TYPES for topic in found):
        return _one_for_each_sensor(bag, found)
    if len({bag.topics[topic] for topic in found}) == 1:
        found = _usual(found)
    if len(found) > 1:
        raise DsrError(f"{bag.path} has several topics of tracks; choose one with --topic: {bag.listing(found)}")
    if not found:
        raise DsrError(
            f"{bag.path} has no topic of tracks that dsr_ros knows, nor of scans or clouds; for another type, give "
            "--position-field, --id-field if it has ids, and --array-field if a message lists several people. "
            f"It has {bag.listing()}"
        )
    return found


def say_choice(bag: Bag, settings: Settings, chosen: list[str]) -> None:
    """Tell the user which topics were taken, if they named none and there was a choice."""
    others = sorted(_ranks(bag).keys() - set(chosen))
    if others and not settings.inputs:
        _log.warning(f"{bag.path}: reading {', '.join(chosen)}, and not {', '.join(others)}; --topic chooses")


def all_sensors(bag: Bag) -> list[str]:
    """Return a topic for each laser, lidar, detector and tracker. Markers and poses count only if there is no other."""
    topics = list(_ranks(bag))
    lasers = _one_for_each_sensor(bag, [topic for topic in topics if bag.topics[topic] in RANGE_TYPES])
    trackers = [topic for topic in topics if bag.topics[topic] not in (*RANGE_TYPES, MARKERS, POSES)]
    lasers = [topic for topic in lasers if not is_merged(topic)] or lasers
    return [*lasers, *_usual(trackers)] or topics


def frame_of(bag: Bag, topic: str) -> str:
    """Return the frame of a topic's first message, or empty text."""
    header = getattr(bag.first(topic), "header", None)
    return header.frame_id.lstrip("/") if header else ""


def is_merged(topic: str) -> bool:
    """Return whether a topic has the name that mergers of several lasers' scans give theirs."""
    return not _MERGED_WORDS.isdisjoint(re.split("[/_]", topic))


def _ranks(bag: Bag) -> dict[str, int]:
    """Return the rank of each topic that may show people. The lowest is preferred."""
    return {topic: LAYOUTS[kind].rank for topic, kind in bag.topics.items() if may_show_people(topic, kind)}


def _usual(topics: list[str]) -> list[str]:
    """Narrow the topics to those with the first of the usual names that occurs. If none does, all stay."""
    for ending in _USUAL_TOPICS:
        topics = [topic for topic in topics if topic.endswith(ending)] or topics
    return topics


def _one_for_each_sensor(bag: Bag, topics: Iterable[str]) -> list[str]:
    """Keep one topic for each frame: a scan before a cloud, and a short name before a filtered copy's longer one."""
    topic_of_frame: dict[str, str] = {}
    for topic in sorted(topics, key=lambda topic: (LAYOUTS[bag.topics[topic]].rank, len(topic), topic)):
        topic_of_frame.setdefault(frame_of(bag, topic), topic)
    return sorted(topic_of_frame.values())


def _having(bag: Bag, *paths: str) -> list[str]:
    """Return the topics whose first message has the fields that these paths begin with."""
    found = []
    for topic in bag.topics:
        try:
            message = bag.first(topic)
        except DsrError:  # a topic that cannot be decoded is not the one
            continue
        if all(hasattr(message, path.partition(".")[0].partition("[")[0]) for path in paths):
            found.append(topic)
    return found
