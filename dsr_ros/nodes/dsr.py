"""The DSR node: repairs any host's proposals. It knows no model, and keeps nothing about a person.

Being the last in line, it alone speaks on `dsr/status`.
"""

import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from dsr_ros.errors import DsrError
from dsr_ros.health.sight import PipelineSight
from dsr_ros.health.stand_in import StandIn
from dsr_ros.health.status import PERIOD, State, StatusLog, Verdict, status_bytes, verdict_from
from dsr_ros.hosts.runner import Cycle
from dsr_ros.messages import cycle_from, hypotheses_message, prefixes_from, repairs_message, scene_from, wire
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.parameters import LIVE
from dsr_ros.nodes.runtime.topics import (
    HOST_STATUS,
    HYPOTHESES,
    MODES,
    PREFIXES,
    PROPOSALS,
    REPAIRS,
    STATUS,
    TRACKER_STATUS,
    waiting,
)
from dsr_ros.pipeline import repair_cycle
from dsr_ros.prediction import Prediction
from dsr_ros.scene import load_scene
from dsr_ros.tracks.adapters import nanoseconds


class DsrNode(PipelineNode):
    def __init__(self) -> None:
        super().__init__("dsr", PROPOSALS)
        self._scene = load_scene(self.settings.scene)  # until the host's own table comes
        self.health.counts.update({"sets repaired": 0, "slots replaced": 0, "proposals rejected": 0})
        self._sight = PipelineSight(lambda: self.count_publishers(TRACKER_STATUS.name) > 0)
        self._log = StatusLog()
        self._frame_id = self.settings.frame.lstrip("/")
        self._stand_in = StandIn()
        self._prefixes: Any = None  # a subscription, only while the host is missing
        self._modes = self.listen(MODES, self._on_modes)
        self.inlet(TRACKER_STATUS, _decode_status, self._on_tracker_status)
        self.inlet(HOST_STATUS, _decode_status, lambda verdict, *_: self._sight.host_complains(verdict.reason))
        self.inlet(PROPOSALS, self._decode, self._on_cycle)
        self._repairs = self.outlet(REPAIRS, wire.encoder(REPAIRS.type_name, repairs_message))
        self._hypotheses = self.outlet(HYPOTHESES, wire.encoder(HYPOTHESES.type_name, hypotheses_message))
        self._status = self.outlet(STATUS, status_bytes)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.every(PERIOD, self._tick)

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
        self.health.received(cycle.number)
        prediction, repairs = repair_cycle(cycle, self.settings)
        if any(group.proposals.bank for group in cycle.groups):
            self._repairs.send(repairs, cycle.people.stamp, frame_id)  # first, to be in time for the host's next cycle
        self.catch_up(TRACKER_STATUS)
        if self._sight.answered(cycle.people.stamp):
            self._serve(prediction, frame_id)
        self._stand_in.follow(cycle)
        self.health.counts["sets repaired"] += len(set(repairs.keys.tolist()))
        self.health.counts["slots replaced"] += len(repairs.slots)
        self.finished(cycle.people, started)

    def _on_prefixes(self, message: Any) -> None:
        self.catch_up(TRACKER_STATUS)
        if self._sight.host_is_missing:
            cycle = self._stand_in.propose(prefixes_from(message), self._scene)
            self.health.counts["cycles without the host"] += 1
            self._serve(repair_cycle(cycle, self.settings)[0], message.header.frame_id)

    def _serve(self, prediction: Prediction, frame_id: str) -> None:
        """People are published before a status that vouches for the sets, and an empty room only after one."""
        people, self._frame_id = prediction.people, frame_id
        if len(people):
            self._hypotheses.send(prediction, frame_id)
        self._sight.served(people.stamp, prediction.source)
        self._sight.skew.compare(people.stamp, self.now(), self.simulated)
        self._tell()
        if not len(people) and self.health.verdict.state != State.BLIND:
            self._hypotheses.send(prediction, frame_id)

    def _on_tracker_status(self, verdict: Verdict, stamp: int, frame_id: str) -> None:
        self._frame_id = frame_id
        self._sight.report(verdict, stamp)
        self._tell()
        if self._sight.host_is_missing and self._prefixes is None:
            self._prefixes = self.listen(PREFIXES, self._on_prefixes)

    def _tick(self) -> None:
        self._tell(anyway=True)
        self._write_log(self.health.verdict)
        if not self._sight.host_is_missing and self._prefixes is not None:
            self.destroy_subscription(self._prefixes)
            self._prefixes = None

    def _write_log(self, verdict: Verdict) -> None:
        if not self._log.wants(verdict):
            return
        if verdict.state == State.OK:
            self.get_logger().info("status OK")
        else:
            self.get_logger().warning(f"status {verdict.state.name}: {verdict.reason}")

    def _tell(self, anyway: bool = False) -> None:
        verdict = self._sight.verdict()
        if self.judge(verdict, anyway):
            self._status.send(verdict, self.now(), self._frame_id)

    def expects_input(self) -> bool:
        return False  # silence is in the verdict

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self.settings = self.settings.updated({p.name: p.value for p in parameters if p.name in LIVE})
        except DsrError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _decode_status(message: Any) -> tuple[Verdict, int, str]:
    return verdict_from(message), nanoseconds(message.header.stamp), message.header.frame_id
