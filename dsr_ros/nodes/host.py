"""The host node: runs the predictor, and applies the DSR node's repairs to the predictor's particles."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from dsr_ros.errors import DsrError
from dsr_ros.health.status import degraded, status_message
from dsr_ros.hosts.memory import TRACKS
from dsr_ros.hosts.memory.autosave import frame_warning
from dsr_ros.hosts.runner import HostRunner, Repairs
from dsr_ros.messages import modes_message, prefixes_from, proposals_message, repairs_from
from dsr_ros.messages.factory import seconds
from dsr_ros.nodes.inputs.map import MapInput
from dsr_ros.nodes.runtime import topics
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.settings import DEFAULT_SCENE_NOTE
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.adapters import nanoseconds

SAVE_PERIOD = 60.0  # seconds between two savings of the memory
_STEP_TOLERANCE = 1e-6  # seconds by which the tracker node's step may differ from this node's


class HostNode(PipelineNode):
    """Subscribes to `dsr/prefixes` and `dsr/repairs`, and publishes `dsr/proposals` and `dsr/modes`."""

    def __init__(self) -> None:
        super().__init__("host", topics.PREFIXES)

    def configure(self) -> None:
        self._runner = HostRunner(self.settings)
        if "scene" not in self.given_names:
            self.get_logger().info(f"{DEFAULT_SCENE_NOTE} scene:=open")
        self.create_service(Trigger, "dsr/save_memory", partial(self._answer, self._save_memory))
        self.create_service(Trigger, "dsr/reset_memory", partial(self._answer, self._runner.host.reset_memory))

    def activate(self) -> None:
        settings = self.settings
        self._frame_id = settings.frame.lstrip("/")
        scene = self._runner.scene
        self._map = MapInput(self, self._runner, scene)

        self.advertise(topics.MODES).publish(modes_message(self.factory, scene, self._frame_id))
        self.create_receiver(topics.REPAIRS, _read_repairs, self._on_repairs)
        self.create_receiver(topics.PREFIXES, self._read_prefixes, self._on_prefixes)
        self._proposals = self.create_sender(topics.PROPOSALS, proposals_message)
        self._status = self.create_sender(topics.HOST_STATUS, status_message)
        if settings.memory_file:
            self._start_saving_memory()
        self.get_logger().info(
            f"{settings.host} in the scene '{scene.name}': {settings.hypotheses} paths of "
            f"{settings.horizon * settings.step:g} s a person, repair {'on' if settings.repair else 'off'}"
        )

    def deactivate(self) -> None:
        self._runner.host.emptied()
        self._runner.host.save()
        if self._runner.host.trouble:
            print(f"host_node: {self._runner.host.trouble}", file=sys.stderr)  # ROS's log may have ended

    def retune(self, changes: Mapping[str, Any]) -> None:
        self._runner.retune(changes)

    def destroy_node(self) -> None:
        if self.is_active:
            self.deactivate()
        super().destroy_node()

    def update_diagnostics(self) -> None:
        self._learn_and_warn()
        if self._map.problem:
            self._status.send(degraded(self._map.problem), self.now(), self._frame_id)
        super().update_diagnostics()

    def diagnostic_values(self) -> Mapping[str, Any]:
        values: dict[str, Any] = {"host": self.settings.host, "map": self._map.description()}
        values |= {f"repairs {outcome}": 0 for outcome in ("due", "in time", "applied", "missed", "late")}
        values |= self._runner.counts
        values |= {name: f"{value:.10g}" for name, value in self._runner.host.figures().items()}
        return values

    def _on_prefixes(self, prefixes: Prefixes, frame_id: str, sequence: int) -> None:
        started = time.perf_counter()
        self.diagnostics.record_input(sequence)
        self.receive_waiting(topics.REPAIRS)
        cycle = self._runner.propose(prefixes)
        self.record_cycle(prefixes, started)
        self._proposals.send(cycle, frame_id)
        self._learn_and_warn()

    def _on_repairs(self, repairs: Repairs, stamp: int, frame_id: str) -> None:
        self._runner.accept(repairs)

    def _read_prefixes(self, message: Any) -> tuple[Prefixes, str, int]:
        step = seconds(message.step)
        history = message.history_points - 1
        if abs(step - self.settings.step) > _STEP_TOLERANCE or history != self.settings.history:
            raise DsrError(
                f"the tracker node has step {step:g} and history {history}, but this node has "
                f"{self.settings.step:g} and {self.settings.history}; give both the same parameters"
            )
        return prefixes_from(message), message.header.frame_id, message.sequence

    def _learn_and_warn(self) -> None:
        """Let the host do the work that no planner waits for, and pass on its warnings."""
        self._runner.reflect()
        while self._runner.warnings:
            kind, text = self._runner.warnings.popitem()
            self.diagnostics.warn(kind.name, text)

    def _save_memory(self) -> str:
        host = self._runner.host
        if not self.settings.memory_file or TRACKS not in host.figures():
            raise DsrError("there is nothing to save: that needs memory_file, and a host that learns")
        host.save()
        if host.trouble:
            raise DsrError(host.trouble)
        return f"{self.settings.memory_file} holds what was learned from {host.figures()[TRACKS]:,.0f} tracks"

    def _answer(self, action: Callable[[], str], _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Answer a service call with what an action returns, or with why it has failed."""
        try:
            response.message = action()
            response.success = True
        except (DsrError, OSError) as error:
            response.message = str(error)
        return response

    def _start_saving_memory(self) -> None:
        warning = frame_warning(self.settings)
        if warning:
            self.diagnostics.warn("memory frame", warning, seconds=math.inf)
        self._runner.host.save()  # a new file is made now, so that a bad path shows at once
        self.create_steady_timer(SAVE_PERIOD, lambda: self._runner.host.save(wait=False))


def _read_repairs(message: Any) -> tuple[Repairs, int, str]:
    return repairs_from(message), nanoseconds(message.header.stamp), message.header.frame_id
