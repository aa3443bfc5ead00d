"""The demo's node: it counts what arrives, and keeps the cycle whose repair makes the best picture."""

from collections import Counter
from typing import Any

from dsr_ros.evaluation.scoreboard import unrepaired
from dsr_ros.lab.rigs.player import SCAN
from dsr_ros.lab.rigs.probe import Probe
from dsr_ros.messages import cycle_from, prediction_from, prefixes_from
from dsr_ros.nodes.runtime.topics import PREFIXES, PROPOSALS, TRACKS
from dsr_ros.plotting import repair_visibility
from dsr_ros.prediction import Prediction
from dsr_ros.scene import Scene
from dsr_ros.tracks import People, Prefixes
from dsr_ros.tracks.adapters import nanoseconds

_KEPT = 8  # cycles whose parts wait for each other


class DemoRecorder(Probe):
    """Joins each cycle's prefixes, proposals and hypotheses by their stamp."""

    def __init__(self, frame_id: str, scene: Scene, scans: bool = False) -> None:
        super().__init__(frame_id, topic=SCAN if scans else TRACKS)
        self.counts: Counter[str] = Counter()
        self.sizes: set[int] = set()
        """The numbers of hypotheses that sets have had."""
        self.best: tuple[Prediction, Prediction, Prefixes] | None = None
        """A cycle before and after repair."""
        self.cycles: list[People] = []
        """The people of each cycle."""
        self._scene = scene
        self._visibility = -1.0
        self._parts: dict[int, dict[type, Any]] = {}
        for topic in (PREFIXES, PROPOSALS):
            self.create_subscription(topic.type, topic.name, self._collect, _KEPT)

    def on_hypotheses(self, message: Any) -> None:
        self.sizes |= {len(person.modes) for person in message.sets}
        self.counts["sets"] += len(message.sets)
        self.counts["due"] += sum(person.repair_due for person in message.sets)
        self.counts["repaired"] += sum(len(person.repaired) > 0 for person in message.sets)
        self.counts["slots"] += sum(len(person.repaired) for person in message.sets)
        self._collect(message)

    def _collect(self, message: Any) -> None:
        parts = self._parts.setdefault(nanoseconds(message.header.stamp), {})
        parts[type(message)] = message
        if len(self._parts) > _KEPT:
            del self._parts[min(self._parts)]
        if len(parts) < 3:
            return
        prefixes = parts.pop(PREFIXES.type)
        proposals = parts.pop(PROPOSALS.type)
        after = prediction_from(parts.popitem()[1])
        self.cycles.append(after.people)
        if len(after.people):
            before = unrepaired(cycle_from(proposals, self._scene)[0])
            visibility = repair_visibility(self._scene, before, after).max()
            if visibility > self._visibility:
                self.best = (before, after, prefixes_from(prefixes))
                self._visibility = visibility
