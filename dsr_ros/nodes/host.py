"""The host node: runs the predictor, and carries repairs into its particles."""

import math
import sys
import time
from collections.abc import Mapping
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.health.status import degraded, status_bytes
from dsr_ros.hosts.memory.autosave import frame_warning
from dsr_ros.hosts.runner import HostRunner, Repairs
from dsr_ros.messages import MessageFactory, modes_message, prefixes_from, proposals_message, repairs_from, wire
from dsr_ros.messages.factory import seconds
from dsr_ros.nodes.inputs.map import MapInput
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import HOST_STATUS, MODES, PREFIXES, PROPOSALS, REPAIRS
from dsr_ros.tracks import Prefixes

SAVE_PERIOD = 60.0
"""Seconds between two savings of the memory."""


class HostNode(PipelineNode):
    def __init__(self) -> None:
        super().__init__("host", PREFIXES)
        settings = self.settings
        self._runner = HostRunner(settings)
        self._map = MapInput(self, self._runner, self._runner.scene)
        self.advertise(MODES).publish(modes_message(MessageFactory(), self._runner.scene, settings.frame.lstrip("/")))
        self.inlet(REPAIRS, lambda message: (repairs_from(message),), self._on_repairs)
        self.inlet(PREFIXES, self._decode, self._on_prefixes)
        self._proposals = self.outlet(PROPOSALS, wire.encoder(PROPOSALS.type_name, proposals_message))
        self._status = self.outlet(HOST_STATUS, status_bytes)
        warning = frame_warning(settings)
        if warning:
            self.health.warn("memory frame", warning, seconds=math.inf)
        if settings.memory_file:
            self._runner.host.save()  # a new file is made now, so that a bad path shows at once
            self.every(SAVE_PERIOD, lambda: self._runner.host.save(wait=False))
        self.get_logger().info(
            f"{settings.host} in the scene '{self._runner.scene.name}': {settings.hypotheses} paths of "
            f"{settings.horizon * settings.step:g} s a person, repair {'on' if settings.repair else 'off'}"
        )

    def _decode(self, message: Any) -> tuple[Prefixes, str, int]:
        step, history = seconds(message.step), message.history_points - 1
        if abs(step - self.settings.step) > 1e-6 or history != self.settings.history:
            raise DsrError(
                f"the tracker node has step {step:g} and history {history}, but this node has "
                f"{self.settings.step:g} and {self.settings.history}; give both the same parameters"
            )
        return prefixes_from(message), message.header.frame_id, message.sequence

    def _on_prefixes(self, prefixes: Prefixes, frame_id: str, sequence: int) -> None:
        started = time.perf_counter()
        self.health.received(sequence)
        if self._runner.awaited:
            self.catch_up(REPAIRS)
        cycle = self._runner.propose(prefixes)
        self.finished(prefixes, started)
        self._proposals.send(cycle, frame_id)
        self._reflect()

    def _reflect(self) -> None:
        self._runner.reflect()
        while self._runner.warnings:
            kind, text = self._runner.warnings.popitem()
            self.health.warn(kind.name, text)

    def _on_repairs(self, repairs: Repairs, *_: Any) -> None:
        self._runner.accept(repairs)

    def destroy_node(self) -> None:
        self._runner.host.save()
        if self._runner.host.trouble:
            print(f"host_node: {self._runner.host.trouble}", file=sys.stderr)  # ROS's log may have ended
        super().destroy_node()

    def each_second(self) -> None:
        self._reflect()
        if self._map.trouble:
            self._status.send(degraded(self._map.trouble), self.now(), self.settings.frame.lstrip("/"))
        super().each_second()

    def figures(self) -> Mapping[str, Any]:
        zeros = {f"repairs {fate}": 0 for fate in ("due", "applied", "missed", "late")}
        learned = {name: f"{value:.10g}" for name, value in self._runner.host.figures().items()}
        return {"host": self.settings.host, **self._map.figures(), **zeros, **self._runner.counts, **learned}
