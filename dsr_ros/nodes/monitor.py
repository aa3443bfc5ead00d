"""The monitor node: reports whether the sets are calibrated at this site, and whether repair helps.

It pairs each cycle's proposals with its hypotheses, which are the same sets before and after repair. Later prefixes
show where the people really went, and both sets are then scored against that.
"""

import time
from collections.abc import Mapping
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.evaluation.scoreboard import Scoreboard, unrepaired
from dsr_ros.messages import cycle_from, prediction_from, prefixes_from, scene_from
from dsr_ros.messages.factory import seconds
from dsr_ros.nodes.inputs.map import MapInput
from dsr_ros.nodes.launching.environment import require
from dsr_ros.nodes.runtime import topics
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.scene import load_scene
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.walls import load_walls

_PAIRED_TOPICS = (topics.PROPOSALS, topics.HYPOTHESES)
_QUEUE_SIZE = 10  # messages that wait for their partner
_LOG_PERIOD = 30.0  # seconds


class MonitorNode(PipelineNode):
    """Publishes its scores on `/diagnostics`, and logs a summary."""

    def __init__(self) -> None:
        super().__init__("monitor", topics.HYPOTHESES)

    def configure(self) -> None:
        self._message_filters = require("message_filters", "message-filters", "the monitor")
        self._scene = load_scene(self.settings.scene)
        self._scoreboard = Scoreboard(load_walls(self.settings))

    def activate(self) -> None:
        message_filters = self._message_filters
        self._map = MapInput(self, self._scoreboard)

        self._latest_stamps = [0] * len(_PAIRED_TOPICS)
        subscribers = []
        for index, topic in enumerate(_PAIRED_TOPICS):
            subscriber = message_filters.Subscriber(self, topic.type, topic.name, qos_profile=topic.qos)
            subscriber.registerCallback(self._clear_queue_on_time_jump, index)
            subscribers.append(subscriber)
        self._synchronizer = message_filters.TimeSynchronizer(subscribers, _QUEUE_SIZE)
        self._synchronizer.registerCallback(self._on_pair)
        self.subscribe(topics.MODES, self._on_modes)
        self.subscribe(topics.PREFIXES, self._on_prefixes)
        self.create_steady_timer(_LOG_PERIOD, self._log_summary)

    def diagnostic_values(self) -> Mapping[str, Any]:
        self.summary = self._scoreboard.verdict()
        return self._scoreboard.figures()

    def _on_pair(self, proposals: Any, hypotheses: Any) -> None:
        started = time.perf_counter()
        self.diagnostics.record_input()
        try:
            cycle, _ = cycle_from(proposals, self._scene)
            repaired = prediction_from(hypotheses)
            self._scoreboard.expect(unrepaired(cycle), repaired)
        except DsrError as error:
            self.refuse(topics.PROPOSALS, error)
        else:
            self.record_cycle(repaired.people, started)

    def _on_prefixes(self, message: Any) -> None:
        self._scoreboard.settle(prefixes_from(message), seconds(message.step))

    def _on_modes(self, message: Any) -> None:
        self._scene = scene_from(message)

    def _log_summary(self) -> None:
        self.get_logger().info(self._scoreboard.verdict())

    def _clear_queue_on_time_jump(self, message: Any, index: int) -> None:
        """Empty a queue when time goes back. A full one drops its earliest stamp, which would be each new message."""
        stamp = nanoseconds(message.header.stamp)
        if stamp < self._latest_stamps[index]:
            self._synchronizer.queues[index].clear()
        self._latest_stamps[index] = stamp
