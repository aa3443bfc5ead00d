"""The DSR node: repairs any host's proposals. It knows no model, and keeps nothing about a person.

It is the last node of the pipeline, so it alone publishes `dsr/status`.
"""

import time
from typing import Any

from dsr_ros.errors import printable
from dsr_ros.health.answers import HostWatch, Served
from dsr_ros.health.pipeline import PipelineHealth
from dsr_ros.health.status import PERIOD, State, StatusLog, Verdict, status_message, verdict_from
from dsr_ros.hosts.runner import Cycle
from dsr_ros.messages import cycle_from, hypotheses_message, modes_message, repairs_message, scene_from
from dsr_ros.messages.tracks import people_from
from dsr_ros.nodes.runtime import topics
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.executor import waiting
from dsr_ros.nodes.runtime.links import LinkSender
from dsr_ros.pipeline import repair_cycle
from dsr_ros.prediction import Prediction
from dsr_ros.scene import load_scene
from dsr_ros.tracks import People
from dsr_ros.tracks.adapters import nanoseconds

_LONGEST_LOGGED_ID = 80  # characters
_IDLE_STATUS_PERIOD = 0.5  # seconds
_PREFIXES = topics.PREFIXES._replace(depth=10)  # it must see every cycle that the host may answer


class DsrNode(PipelineNode):
    """Subscribes to `dsr/proposals`, and publishes `dsr/hypotheses`, `dsr/repairs` and `dsr/status`.

    It reads `dsr/prefixes` too, to hold the host's answers against them: see `dsr_ros.health.answers`.
    """

    def __init__(self) -> None:
        super().__init__("dsr", topics.PROPOSALS)

    def prepare(self) -> None:
        self._status = LinkSender(self.advertise(topics.STATUS), self.factory, status_message)
        self.create_steady_timer(_IDLE_STATUS_PERIOD, self._tell_if_idle)

    def configure(self) -> None:
        self._scene = load_scene(self.settings.scene)

    def activate(self) -> None:
        self.diagnostics.counts.update({"sets repaired": 0, "slots replaced": 0, "proposals rejected": 0})
        self._frame_id = self.settings.frame.lstrip("/")
        self._host = HostWatch(self._scene, lambda: self._has_publisher(topics.PREFIXES))
        self._health = PipelineHealth(lambda: self._has_publisher(topics.TRACKER_STATUS), self._host.verdict)
        self._status_log = StatusLog()

        self._modes_publisher: Any = None
        self._modes_subscription = self.subscribe(topics.MODES, self._on_modes)
        self.create_receiver(topics.TRACKER_STATUS, _read_status, self._on_tracker_status)
        self.create_receiver(topics.HOST_STATUS, _read_status, self._on_host_status)
        self.create_receiver(_PREFIXES, _read_people, self._on_prefixes)
        self.create_receiver(topics.PROPOSALS, self._read_proposals, self._on_cycle)
        self._repairs = self.create_sender(topics.REPAIRS, repairs_message)
        self._hypotheses = self.create_sender(topics.HYPOTHESES, hypotheses_message)
        self.create_steady_timer(PERIOD, self._on_timer)

    def deactivate(self) -> None:
        self._tell_if_idle()

    def expects_input(self) -> bool:
        return False  # the status reports silence

    def _tell_if_idle(self) -> None:
        """Tell planners that nothing is served, while the node is not active."""
        if not self.is_active:
            self._status.send(self.idle_verdict(), self.now(), self.settings.frame.lstrip("/"))

    def _on_prefixes(self, people: People, frame_id: str, sequence: int) -> None:
        self._repair_and_publish(self._host.ask(people, frame_id))

    def _on_cycle(self, cycle: Cycle, frame_id: str) -> None:
        self.diagnostics.record_input(cycle.number)
        self.receive_waiting(_PREFIXES)
        self._repair_and_publish(self._host.answer(cycle, frame_id))

    def _repair_and_publish(self, served: Served | None) -> None:
        if served is None:
            return
        started = time.perf_counter()
        cycle, frame_id = served
        prediction, repairs = repair_cycle(cycle, self.settings)

        # The repairs go first, to be in time for the host's next cycle.
        if any(group.proposals.bank for group in cycle.groups):
            self._repairs.send(repairs, cycle.people.stamp, frame_id)
        self.receive_waiting(topics.TRACKER_STATUS)
        self._repeat_restored_table(frame_id)
        self._publish_prediction(prediction, frame_id)

        if self._host.host_is_late:
            self.diagnostics.counts["cycles without the host"] += 1
        self.diagnostics.counts["sets repaired"] += len(set(repairs.keys.tolist()))
        self.diagnostics.counts["slots replaced"] += len(repairs.slots)
        self.record_cycle(cycle.people, started)

    def _read_proposals(self, message: Any) -> tuple[Cycle, str]:
        for table in waiting(self._modes_subscription):  # a new host's table may still be in the queue
            self._modes_subscription.callback(table)
        cycle, rejected = cycle_from(message, self._host.format.table_named(message.scene))
        if rejected:
            track_id, reason = next(iter(rejected.items()))
            self.diagnostics.counts["proposals rejected"] += len(rejected)
            self.diagnostics.warn("rejected", f"rejected the proposal for '{track_id[:_LONGEST_LOGGED_ID]}': {reason}")
        return cycle, message.header.frame_id

    def _on_modes(self, message: Any) -> None:
        self._host.format.announce(scene_from(message))
        if self._modes_publisher is not None and not self._host.format.is_restored:
            self.destroy_publisher(self._modes_publisher)  # or a planner that starts later would get the old table too
            self._modes_publisher = None

    def _repeat_restored_table(self, frame_id: str) -> None:
        """Publish the table of a host that has taken over again. It published its own only once, before the other."""
        if self._host.format.is_restored and self._modes_publisher is None:
            self._modes_publisher = self.advertise(topics.MODES)
            self._modes_publisher.publish(modes_message(self.factory, self._host.format.table, frame_id))

    def _has_publisher(self, topic: topics.Topic) -> bool:
        return bool(self.count_publishers(topic.name))

    def _publish_prediction(self, prediction: Prediction, frame_id: str) -> None:
        """Publish the sets and the status, in the order that is safe for a planner.

        People are published before the status that vouches for them. An empty array is published only after it.
        """
        people = prediction.people
        self._frame_id = frame_id
        if len(people):
            self._hypotheses.send(prediction, frame_id)
        self._health.served(prediction.source)
        self._health.skew.compare(people.stamp, self.now(), self.uses_sim_time)
        self._publish_status()
        if not len(people) and self.diagnostics.verdict.state != State.BLIND:
            self._hypotheses.send(prediction, frame_id)

    def _on_tracker_status(self, verdict: Verdict, stamp: int, frame_id: str) -> None:
        self._frame_id = frame_id
        self._health.report(verdict)
        self._repair_and_publish(self._host.poll())  # first, or a late host would make the status BLIND for a moment
        self._publish_status()

    def _on_host_status(self, verdict: Verdict, stamp: int, frame_id: str) -> None:
        self._host.report_problem(verdict.reason)

    def _on_timer(self) -> None:
        self._repair_and_publish(self._host.poll())
        self._publish_status(force=True)
        self._log_status(self.diagnostics.verdict)

    def _publish_status(self, force: bool = False) -> None:
        verdict = self._health.verdict()
        if self.update_verdict(verdict, force):
            self._status.send(verdict, self.now(), self._frame_id)

    def _log_status(self, verdict: Verdict) -> None:
        if not self._status_log.wants(verdict):
            return
        if verdict.state == State.OK:
            self.get_logger().info("status OK")
        else:
            self.get_logger().warning(f"status {verdict.state.name}: {printable(verdict.reason)}")


def _read_people(message: Any) -> tuple[People, str, int]:
    return people_from(message), message.header.frame_id, message.sequence


def _read_status(message: Any) -> tuple[Verdict, int, str]:
    return verdict_from(message), nanoseconds(message.header.stamp), message.header.frame_id
