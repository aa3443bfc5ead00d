"""Writes and reads predictions as a bag of `dsr/hypotheses`, `dsr/modes` and `dsr/status`."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

from dsr_ros.errors import DsrError
from dsr_ros.health.pipeline import fan_reasons
from dsr_ros.health.status import PERIOD, Verdict, blind, degraded, status_message
from dsr_ros.io.bags.reader import Bag, open_bag
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.messages import hypotheses_message, modes_message, prediction_from, scene_from
from dsr_ros.prediction import Prediction
from dsr_ros.predictions.stored import StoredPredictions
from dsr_ros.scene import Scene, load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks.prefixes import NS

_SETS = "dsr_ros/msg/HypothesisSetArray"
_MODES = "dsr_ros/msg/ModeArray"
_STATUS_PERIOD = round(PERIOD * NS)
_LONGEST_GAP = 3 * NS // 2  # between two cycles; an empty stretch of a track file has one a second


def write(
    path: Path, cycles: Iterable[Prediction], scene: Scene, settings: Settings, storage: str, replace: bool
) -> None:
    """Write the scene's modes once, and then each cycle's sets and status."""

    def write_status(stamp: int, verdict: Verdict) -> None:
        bag.write("/dsr/status", stamp, status_message(BAG_FACTORY, verdict, stamp, settings.frame))

    longest_gap = max(_LONGEST_GAP, round(3 * settings.stride * settings.step * NS))
    last_stamp = None
    verdict = Verdict()
    with new_bag(path, storage, replace, dsr_settings=json.dumps(asdict(settings))) as bag:
        for cycle in cycles:
            stamp = cycle.people.stamp
            if last_stamp is None:
                bag.write("/dsr/modes", stamp, modes_message(BAG_FACTORY, scene, settings.frame), latched=True)
            else:
                # As on a robot, the status is repeated between cycles, until the input has been silent too long.
                for between in range(last_stamp + _STATUS_PERIOD, min(stamp, last_stamp + longest_gap), _STATUS_PERIOD):
                    write_status(between, verdict)
                if stamp > last_stamp + longest_gap:
                    write_status(last_stamp + longest_gap, blind("the recording has a gap"))
            verdict = degraded(*fan_reasons(cycle.source))
            bag.write("/dsr/hypotheses", stamp, hypotheses_message(BAG_FACTORY, cycle, settings.frame))
            write_status(stamp, verdict)
            last_stamp = stamp


def find_topic(bag: Bag, path: Path, topic: str | None) -> str:
    """Return the topic of predictions: the one given, or else the bag's only one."""
    candidates = [bag.find(topic)] if topic else list(bag.topics)
    found = [name for name in candidates if bag.topics[name] == _SETS]
    if not found:
        raise DsrError(f"{path} has no {_SETS} on {topic or 'any topic'}; run 'dsr predict'. It has {bag.listing()}")
    if len(found) > 1:
        raise DsrError(f"{path} has several topics of predictions; choose one with --topic: {', '.join(found)}")
    return found[0]


def _find_scene(bag: Bag, path: Path, topic: str) -> Scene:
    """Return the scene of a topic of predictions, from the bag's mode table or else from the built-in scenes."""
    tables = [name for name, kind in bag.topics.items() if kind == _MODES]
    if len(tables) > 1:
        namespace = topic.rpartition("/")[0]
        tables = [name for name in tables if name.rpartition("/")[0] == namespace]
    if tables:
        return scene_from(bag.first(tables[0]))
    name = bag.first(topic).scene
    if name not in ("edinburgh", "open"):
        raise DsrError(f"{path} lacks the mode table of the scene '{name}'; record dsr/modes too")
    return load_scene(name)


def read(path: Path, topic: str | None) -> StoredPredictions:
    """Open a bag of predictions. Its scene is read at once, and its cycles on each iteration."""
    with open_bag(path) as bag:
        sets_topic = find_topic(bag, path, topic)
        scene = _find_scene(bag, path, sets_topic)

    def cycles() -> Iterator[Prediction]:
        with open_bag(path) as bag:
            for _, message in bag.messages(sets_topic):
                cycle = prediction_from(message)
                if cycle.scene != scene.name or cycle.modes.max(initial=0) >= len(scene):
                    raise DsrError(f"{path}: the scene changes from '{scene.name}' to '{cycle.scene}' within the bag")
                yield cycle

    return StoredPredictions(scene, cycles)
