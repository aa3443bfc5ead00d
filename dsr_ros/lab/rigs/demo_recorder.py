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
    def __init__(self, frame_id: str, scene: Scene, scans: bool = False) -> None:
        super().__init__(frame_id, topic=SCAN if scans else TRACKS)
        self.counts: Counter[str] = Counter()
        self.sizes: set[int] = set()
        """The numbers of hypotheses that sets have had."""
        self.best: tuple[Prediction, Prediction, Prefixes] | None = None
        """A cycle before and after repair."""
        self.cycles: list[People] = []
        """Those of each cycle."""
        self._scene, self._visibility = scene, -1.0
        self._parts: dict[int, dict[type, Any]] = {}
        for topic in (PREFIXES, PROPOSALS):
            self.create_subscription(topic.type, topic.name, self._collect, _KEPT)

    def on_hypotheses(self, message: Any) -> None:
        self.sizes |= {len(one.modes) for one in message.sets}
        self.counts["sets"] += len(message.sets)
        self.counts["due"] += sum(one.repair_due for one in message.sets)
        self.counts["repaired"] += sum(len(one.repaired) > 0 for one in message.sets)
        self.counts["slots"] += sum(len(one.repaired) for one in message.sets)
        self._collect(message)

    def _collect(self, message: Any) -> None:
        parts = self._parts.setdefault(nanoseconds(message.header.stamp), {})
        parts[type(message)] = message
        if len(self._parts) > _KEPT:
            del self._parts[min(self._parts)]
        if len(parts) < 3:
            return
        prefixes, proposals = parts.pop(PREFIXES.type), parts.pop(PROPOSALS.type)
        after = prediction_from(parts.popitem()[1])
        self.cycles.append(after.people)
        if len(after.people):
            before = unrepaired(cycle_from(proposals, self._scene)[0])
            if (visibility := repair_visibility(self._scene, before, after).max()) > self._visibility:
                self.best, self._visibility = (before, after, prefixes_from(prefixes)), visibility
