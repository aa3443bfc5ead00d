"""The output node: the hypotheses in other people's message types, each made only while it has a subscriber."""

import time
from contextlib import suppress
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.messages import MessageFactory, prediction_from
from dsr_ros.nodes.support.base import PipelineNode
from dsr_ros.nodes.support.health import SILENCE
from dsr_ros.nodes.support.topics import HYPOTHESES, MARKERS, OBJECTS, OCCUPANCY
from dsr_ros.outputs.autoware import objects_message
from dsr_ros.outputs.markers import Markers
from dsr_ros.outputs.occupancy import Grid


class OutputNode(PipelineNode):
    background = True

    def __init__(self) -> None:
        super().__init__("output", HYPOTHESES)
        self._factory = MessageFactory()
        self._grid, self._drawing = Grid(self.settings), Markers(self._factory, self.settings.person_radius)
        self._outputs = {topic: self.advertise(topic) for topic in (MARKERS, OCCUPANCY)}
        with suppress(DsrError):  # whoever can subscribe to Autoware's type has it installed
            self._outputs[OBJECTS] = self.advertise(OBJECTS)
        self._subscription: Any = None
        self._grid_header: Any = None
        self._since = 0.0
        self.every(1.0, self._follow_demand)

    def expects_input(self) -> bool:
        return self._subscription is not None and time.monotonic() - self._since > SILENCE

    def _follow_demand(self) -> None:
        """Subscribe only while someone listens, so that the DSR node need not send a second copy."""
        wanted = [topic for topic, publisher in self._outputs.items() if publisher.get_subscription_count()]
        if wanted and self._subscription is None:
            self._subscription, self._since = self.listen(HYPOTHESES, self._on_hypotheses), time.monotonic()
        elif not wanted and self._subscription is not None:
            self.destroy_subscription(self._subscription)
            self._subscription = None
        self.summary = "running" if wanted else "idle: no output has a subscriber"
        if self._grid_header is not None and (OCCUPANCY not in wanted or self.health.silence > SILENCE):
            # The last grid stays latched, and in Nav2's costmap, so it must not go on showing people.
            self._outputs[OCCUPANCY].publish(self._grid.message(self._factory, None, self._grid_header))
            self._grid_header = None
        if OBJECTS not in self._outputs and self.count_subscribers(OBJECTS.name):
            self.health.warn("autoware", f"{OBJECTS.name} needs the package autoware_perception_msgs on this machine")

    def _on_hypotheses(self, message: Any) -> None:
        started = time.perf_counter()
        self.health.heard()
        prediction = prediction_from(message)
        header = self._factory.header(prediction.people.stamp, message.header.frame_id)
        wanted = {topic: out for topic, out in self._outputs.items() if out.get_subscription_count()}
        if OCCUPANCY in wanted:
            wanted[OCCUPANCY].publish(self._grid.message(self._factory, prediction, header))
            self._grid_header = header
            if not self._grid.holds(prediction.people.position).all():
                self.health.warn("grid", "people are outside the occupancy grid: set grid_x, grid_y and grid_size")
        if OBJECTS in wanted:
            wanted[OBJECTS].publish(objects_message(self._factory, prediction, header, self.settings.person_radius))
        if MARKERS in wanted:
            wanted[MARKERS].publish(self._drawing.message(prediction, header))
        self.finished(prediction.people, started)
