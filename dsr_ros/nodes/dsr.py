"""The DSR node: repairs any host's proposals. It knows no model, and keeps nothing about a person."""

import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from dsr_ros.errors import DsrError
from dsr_ros.hosts.runner import Cycle
from dsr_ros.messages import cycle_from, hypotheses_message, repairs_message, scene_from
from dsr_ros.nodes.support.base import PipelineNode
from dsr_ros.nodes.support.parameters import LIVE
from dsr_ros.nodes.support.topics import HYPOTHESES, MODES, PROPOSALS, REPAIRS, waiting
from dsr_ros.pipeline import repair_cycle
from dsr_ros.scene import load_scene


class DsrNode(PipelineNode):
    def __init__(self) -> None:
        super().__init__("dsr", PROPOSALS)
        self._scene = load_scene(self.settings.scene)  # until the host's own table comes
        self.health.counts.update({"sets repaired": 0, "slots replaced": 0, "proposals rejected": 0})
        self._modes = self.listen(MODES, self._on_modes)
        self.inlet(PROPOSALS, self._decode, self._on_cycle)
        self._repairs = self.outlet(REPAIRS, repairs_message)
        self._hypotheses = self.outlet(HYPOTHESES, hypotheses_message)
        self.add_on_set_parameters_callback(self._on_parameters)

    def _on_modes(self, message: Any) -> None:
        self._scene = scene_from(message)

    def _decode(self, message: Any) -> tuple[Cycle, str]:
        if message.scene != self._scene.name:
            for table in waiting(self._modes):
                self._modes.callback(table)
        if message.scene not in ("", self._scene.name):
            self.health.warn("scene", f"proposals are for the scene '{message.scene}', which dsr/modes has not given")
        cycle, rejected = cycle_from(message, self._scene)
        if rejected:
            name, reason = next(iter(rejected.items()))
            self.health.counts["proposals rejected"] += len(rejected)
            self.health.warn("rejected", f"rejected the proposal for '{name[:80]}': {reason}")
        return cycle, message.header.frame_id

    def _on_cycle(self, cycle: Cycle, frame_id: str) -> None:
        started = time.perf_counter()
        self.health.heard(cycle.number)
        prediction, repairs = repair_cycle(cycle, self.settings)
        if any(group.proposals.bank for group in cycle.groups):
            self._repairs.send(repairs, cycle.people.stamp, frame_id)  # first, to be in time for the host's next cycle
        self._hypotheses.send(prediction, frame_id)
        self.health.counts["sets repaired"] += len(set(repairs.keys.tolist()))
        self.health.counts["slots replaced"] += len(repairs.slots)
        self.finished(cycle.people, started)

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self.settings = self.settings.updated({p.name: p.value for p in parameters if p.name in LIVE})
        except DsrError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
