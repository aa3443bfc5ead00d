"""Predictions as a bag of `dsr/hypotheses` and `dsr/modes`."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import open_bag
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.messages import hypotheses_message, modes_message, prediction_from, scene_from
from dsr_ros.prediction import Prediction
from dsr_ros.predictions.stored import StoredPredictions
from dsr_ros.scene import Scene, load_scene
from dsr_ros.settings import Settings

_SETS, _MODES = "dsr_ros/msg/HypothesisSetArray", "dsr_ros/msg/ModeArray"


def write(
    path: Path, cycles: Iterable[Prediction], scene: Scene, settings: Settings, storage: str, replace: bool
) -> None:
    with new_bag(path, storage, replace, dsr_settings=json.dumps(asdict(settings))) as bag:
        for index, cycle in enumerate(cycles):
            if index == 0:
                bag.write(
                    "/dsr/modes", cycle.people.stamp, modes_message(BAG_FACTORY, scene, settings.frame), latched=True
                )
            bag.write("/dsr/hypotheses", cycle.people.stamp, hypotheses_message(BAG_FACTORY, cycle, settings.frame))


def read(path: Path, topic: str | None) -> StoredPredictions:
    with open_bag(path) as bag:
        found = [name for name in ([bag.find(topic)] if topic else bag.topics) if bag.topics[name] == _SETS]
        if not found:
            raise DsrError(
                f"{path} has no {_SETS} on {topic or 'any topic'}; run 'dsr predict'. It has {bag.listing()}"
            )
        if len(found) > 1:
            raise DsrError(f"{path} has several topics of predictions; choose one with --topic: {', '.join(found)}")
        tables = [name for name, kind in bag.topics.items() if kind == _MODES]
        if len(tables) > 1:
            tables = [name for name in tables if name.rpartition("/")[0] == found[0].rpartition("/")[0]]
        if tables:
            scene = scene_from(bag.first(tables[0]))
        elif (name := bag.first(found[0]).scene) in ("edinburgh", "open"):
            scene = load_scene(name)
        else:
            raise DsrError(f"{path} lacks the mode table of the scene '{name}'; record dsr/modes too")

    def cycles() -> Iterator[Prediction]:
        with open_bag(path) as bag:
            for _, message in bag.messages(found[0]):
                cycle = prediction_from(message)
                if cycle.scene != scene.name or cycle.modes.max(initial=0) >= len(scene):
                    raise DsrError(f"{path}: the scene changes from '{scene.name}' to '{cycle.scene}' within the bag")
                yield cycle

    return StoredPredictions(scene, cycles)
