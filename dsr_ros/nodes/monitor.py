"""The monitor node: whether the sets are calibrated at this site, and whether repair helps."""

import time
from collections.abc import Mapping
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.evaluation.scoreboard import Scoreboard, unrepaired
from dsr_ros.messages import cycle_from, prediction_from, prefixes_from, scene_from
from dsr_ros.messages.factory import seconds
from dsr_ros.nodes.inputs.map import MapInput
from dsr_ros.nodes.launching.environment import require
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import HYPOTHESES, MODES, PREFIXES, PROPOSALS
from dsr_ros.scene import load_scene
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.walls import load_walls

_QUEUE = 10  # messages that wait for their partner
_LOG_PERIOD = 30.0


class MonitorNode(PipelineNode):
    def __init__(self) -> None:
        filters = require("message_filters", "message-filters", "the monitor")
        super().__init__("monitor", HYPOTHESES)
        self._scene = load_scene(self.settings.scene)
        self._board = Scoreboard(load_walls(self.settings))
        self._map = MapInput(self, self._board)
        self._latest = [0, 0]
        inputs = [filters.Subscriber(self, t.type, t.name, qos_profile=t.qos) for t in (PROPOSALS, HYPOTHESES)]
        for index, subscriber in enumerate(inputs):
            subscriber.registerCallback(self._watch_time, index)
        self._pairs = filters.TimeSynchronizer(inputs, _QUEUE)
        self._pairs.registerCallback(self._on_pair)
        self.listen(MODES, self._on_modes)
        self.listen(PREFIXES, lambda message: self._board.settle(prefixes_from(message), seconds(message.step)))
        self.every(_LOG_PERIOD, lambda: self.get_logger().info(self._board.verdict()))

    def _on_modes(self, message: Any) -> None:
        self._scene = scene_from(message)

    def _watch_time(self, message: Any, index: int) -> None:
        """A full queue drops its earliest stamp, which after a jump back in time is always the new message."""
        stamp = nanoseconds(message.header.stamp)
        if stamp < self._latest[index]:
            self._pairs.queues[index].clear()
        self._latest[index] = stamp

    def _on_pair(self, proposals: Any, hypotheses: Any) -> None:
        started = time.perf_counter()
        self.health.received()
        try:
            cycle, _ = cycle_from(proposals, self._scene)
            after = prediction_from(hypotheses)
            self._board.expect(unrepaired(cycle), after)
        except DsrError as error:
            self.refuse(PROPOSALS, error)
        else:
            self.finished(after.people, started)

    def figures(self) -> Mapping[str, Any]:
        self.summary = self._board.verdict()
        return self._board.figures()
