"""The output node: the hypotheses in other people's message types, each made only while it has a subscriber."""

import time
from contextlib import suppress
from typing import Any

from rclpy.signals import uninstall_signal_handlers

from dsr_ros.errors import DsrError
from dsr_ros.health.diagnostics import INPUT_TIMEOUT
from dsr_ros.health.status import TIMEOUT, StatusWatch
from dsr_ros.messages import MessageFactory, prediction_from
from dsr_ros.nodes.outputs.grid import GridOutput
from dsr_ros.nodes.outputs.speed_limit import LimitOutput
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import HYPOTHESES, MARKERS, OBJECTS, SPEED_LIMIT, STATUS
from dsr_ros.outputs.autoware import objects_message
from dsr_ros.outputs.markers import Markers


class OutputNode(PipelineNode):
    def __init__(self) -> None:
        super().__init__("output", HYPOTHESES)
        self._factory = MessageFactory()
        self._grids = GridOutput(self, self._factory)
        self._drawing = Markers(self.settings)
        self._outputs = {MARKERS: self.advertise(MARKERS)}
        with suppress(DsrError):  # whoever can subscribe to Autoware's type has it installed
            self._outputs[OBJECTS] = self.advertise(OBJECTS)
        self._watch = StatusWatch()
        self._limit: LimitOutput | None = None
        self._inputs: list[Any] = []
        self._since = 0.0
        self.every(0.5, self._follow_demand)
        self.every(0.5, self._show_status)
        # rclpy's handlers would shut ROS down before `destroy_node` can clear the grids. Python's own end the spin.
        uninstall_signal_handlers()

    def destroy_node(self) -> None:
        if self.context.ok():
            self._grids.close()
            if self._limit:
                self._limit.close()
        super().destroy_node()

    def expects_input(self) -> bool:
        return bool(self._inputs) and time.monotonic() - self._since > INPUT_TIMEOUT

    def _follow_demand(self) -> None:
        """Subscribe only while someone listens, so that the DSR node need not send a second copy."""
        self._offer_limit()
        publishers = [*self._outputs.values(), *([self._limit.publisher] if self._limit else [])]
        wanted = self._grids.wanted or any(out.get_subscription_count() for out in publishers)
        if wanted and not self._inputs:
            self._inputs = [self.listen(HYPOTHESES, self._on_hypotheses), self.listen(STATUS, self._watch.hear)]
            self._since = time.monotonic()
        while self._inputs and not wanted:
            self.destroy_subscription(self._inputs.pop())
        self.summary = "running" if wanted else "idle: no output has a subscriber"
        if not self._grids.wanted or self.health.silence > INPUT_TIMEOUT:
            self._grids.clear()
        if OBJECTS not in self._outputs and self.count_subscribers(OBJECTS.name):
            self.health.warn("autoware", f"{OBJECTS.name} needs the package autoware_perception_msgs on this machine")

    def _offer_limit(self) -> None:
        """Only once a controller asks for it, since it takes tf and another process."""
        if self._limit is None and self.count_subscribers(SPEED_LIMIT.name):
            try:
                self._limit = LimitOutput(self, self._watch)
            except DsrError as error:
                self.health.warn("speed limit", f"cannot publish {SPEED_LIMIT.name}: {error}")

    def _show_status(self) -> None:
        """Not in the first second of listening, when no status can have come."""
        if not self._inputs or time.monotonic() - self._since <= TIMEOUT:
            return
        if self._limit:
            self._limit.slow_if_blind()
        if (markers := self._outputs[MARKERS]).get_subscription_count():
            banner = self._drawing.status(*self._watch.verdict(), self.settings.frame)
            if banner is not None:
                markers.publish(banner)

    def _on_hypotheses(self, message: Any) -> None:
        started = time.perf_counter()
        self.health.received()
        prediction = prediction_from(message)
        header = self._factory.header(prediction.people.stamp, message.header.frame_id)
        wanted = {topic: out for topic, out in self._outputs.items() if out.get_subscription_count()}
        if self._limit:
            self._limit.show(prediction)
        if self._grids.wanted:
            self._grids.show(prediction, header)
        if OBJECTS in wanted:
            wanted[OBJECTS].publish(objects_message(self._factory, prediction, header, self.settings))
        if MARKERS in wanted:
            wanted[MARKERS].publish(self._drawing.message(prediction, header.frame_id))
        self.finished(prediction.people, started)
