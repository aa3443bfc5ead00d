"""The DSR node: repairs any host's proposals. It knows no model, and keeps nothing about a person.

It is the last node of the pipeline, so it alone publishes `dsr/status`.
"""

import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from dsr_ros.errors import DsrError
from dsr_ros.health.sight import PipelineSight
from dsr_ros.health.stand_in import StandIn
from dsr_ros.health.status import PERIOD, State, StatusLog, Verdict, status_message, verdict_from
from dsr_ros.hosts.runner import Cycle
from dsr_ros.messages import cycle_from, hypotheses_message, prefixes_from, repairs_message, scene_from
from dsr_ros.nodes.runtime import topics
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.executor import waiting
from dsr_ros.nodes.runtime.parameters import LIVE_SETTINGS
from dsr_ros.pipeline import repair_cycle
from dsr_ros.prediction import Prediction
from dsr_ros.scene import load_scene
from dsr_ros.tracks.adapters import nanoseconds

_LONGEST_LOGGED_ID = 80  # characters


class DsrNode(PipelineNode):
    """Subscribes to `dsr/proposals`, and publishes `dsr/hypotheses`, `dsr/repairs` and `dsr/status`.

    While the host does not answer, it reads `dsr/prefixes` itself, and predicts constant velocity.
    """

    def __init__(self) -> None:
        super().__init__("dsr", topics.PROPOSALS)
        self.diagnostics.counts.update({"sets repaired": 0, "slots replaced": 0, "proposals rejected": 0})
        self._scene = load_scene(self.settings.scene)  # until the host's own table of modes comes
        self._frame_id = self.settings.frame.lstrip("/")
        self._sight = PipelineSight(lambda: self.count_publishers(topics.TRACKER_STATUS.name) > 0)
        self._status_log = StatusLog()
        self._stand_in = StandIn()

        self._prefixes_subscription: Any = None
        self._modes_subscription = self.subscribe(topics.MODES, self._on_modes)
        self.create_receiver(topics.TRACKER_STATUS, _read_status, self._on_tracker_status)
        self.create_receiver(topics.HOST_STATUS, _read_status, self._on_host_status)
        self.create_receiver(topics.PROPOSALS, self._read_proposals, self._on_cycle)
        self._repairs = self.create_sender(topics.REPAIRS, repairs_message)
        self._hypotheses = self.create_sender(topics.HYPOTHESES, hypotheses_message)
        self._status = self.create_sender(topics.STATUS, status_message)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_steady_timer(PERIOD, self._on_timer)

    def expects_input(self) -> bool:
        return False  # the status reports silence

    def _on_cycle(self, cycle: Cycle, frame_id: str) -> None:
        started = time.perf_counter()
        self.diagnostics.record_input(cycle.number)
        prediction, repairs = repair_cycle(cycle, self.settings)

        # The repairs go first, to be in time for the host's next cycle.
        if any(group.proposals.bank for group in cycle.groups):
            self._repairs.send(repairs, cycle.people.stamp, frame_id)
        self.receive_waiting(topics.TRACKER_STATUS)
        if self._sight.answered(cycle.people.stamp):
            self._publish_prediction(prediction, frame_id)

        self._stand_in.follow(cycle)
        self.diagnostics.counts["sets repaired"] += len(set(repairs.keys.tolist()))
        self.diagnostics.counts["slots replaced"] += len(repairs.slots)
        self.record_cycle(cycle.people, started)

    def _read_proposals(self, message: Any) -> tuple[Cycle, str]:
        if message.scene != self._scene.name:  # its table of modes may be waiting in the queue
            for table in waiting(self._modes_subscription):
                self._modes_subscription.callback(table)
        if message.scene not in ("", self._scene.name):
            text = f"proposals are for the scene '{message.scene}', which dsr/modes has not given"
            self.diagnostics.warn("scene", text)
        cycle, rejected = cycle_from(message, self._scene)
        if rejected:
            track_id, reason = next(iter(rejected.items()))
            self.diagnostics.counts["proposals rejected"] += len(rejected)
            self.diagnostics.warn("rejected", f"rejected the proposal for '{track_id[:_LONGEST_LOGGED_ID]}': {reason}")
        return cycle, message.header.frame_id

    def _on_modes(self, message: Any) -> None:
        self._scene = scene_from(message)

    def _on_prefixes(self, message: Any) -> None:
        self.receive_waiting(topics.TRACKER_STATUS)
        if not self._sight.host_is_missing:
            return
        cycle = self._stand_in.propose(prefixes_from(message), self._scene)
        prediction, _ = repair_cycle(cycle, self.settings)
        self.diagnostics.counts["cycles without the host"] += 1
        self._publish_prediction(prediction, message.header.frame_id)

    def _publish_prediction(self, prediction: Prediction, frame_id: str) -> None:
        """Publish the sets and the status, in the order that is safe for a planner.

        People are published before the status that vouches for them. An empty array is published only after it.
        """
        people = prediction.people
        self._frame_id = frame_id
        if len(people):
            self._hypotheses.send(prediction, frame_id)
        self._sight.served(people.stamp, prediction.source)
        self._sight.skew.compare(people.stamp, self.now(), self.uses_sim_time)
        self._publish_status()
        if not len(people) and self.diagnostics.verdict.state != State.BLIND:
            self._hypotheses.send(prediction, frame_id)

    def _on_tracker_status(self, verdict: Verdict, stamp: int, frame_id: str) -> None:
        self._frame_id = frame_id
        self._sight.report(verdict, stamp)
        self._publish_status()
        if self._sight.host_is_missing and self._prefixes_subscription is None:
            self._prefixes_subscription = self.subscribe(topics.PREFIXES, self._on_prefixes)

    def _on_host_status(self, verdict: Verdict, stamp: int, frame_id: str) -> None:
        self._sight.host_complains(verdict.reason)

    def _on_timer(self) -> None:
        self._publish_status(force=True)
        self._log_status(self.diagnostics.verdict)
        if not self._sight.host_is_missing and self._prefixes_subscription is not None:
            self.destroy_subscription(self._prefixes_subscription)
            self._prefixes_subscription = None

    def _publish_status(self, force: bool = False) -> None:
        verdict = self._sight.verdict()
        if self.update_verdict(verdict, force):
            self._status.send(verdict, self.now(), self._frame_id)

    def _log_status(self, verdict: Verdict) -> None:
        if not self._status_log.wants(verdict):
            return
        if verdict.state == State.OK:
            self.get_logger().info("status OK")
        else:
            self.get_logger().warning(f"status {verdict.state.name}: {verdict.reason}")

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {parameter.name: parameter.value for parameter in parameters if parameter.name in LIVE_SETTINGS}
        try:
            self.settings = self.settings.updated(changes)
        except DsrError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _read_status(message: Any) -> tuple[Verdict, int, str]:
    return verdict_from(message), nanoseconds(message.header.stamp), message.header.frame_id
