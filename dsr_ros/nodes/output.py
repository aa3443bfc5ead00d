"""The output node: publishes the hypotheses in other packages' message types.

Each output is made only while it has a subscriber. With no subscriber at all, the node does not even read the
hypotheses, so that the DSR node need not send a second copy of them.
"""

import time
from contextlib import suppress
from typing import Any

from rclpy.signals import uninstall_signal_handlers

from dsr_ros.errors import DsrError
from dsr_ros.health.status import TIMEOUT, StatusWatch
from dsr_ros.messages import prediction_from, scene_from
from dsr_ros.nodes.outputs.grid import GridOutput
from dsr_ros.nodes.outputs.speed_limit import LimitOutput
from dsr_ros.nodes.runtime import topics
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.diagnostics import INPUT_TIMEOUT
from dsr_ros.outputs.autoware import objects_message
from dsr_ros.outputs.markers import Markers

_PERIOD = 0.5  # seconds between two looks at the subscribers, and at the status


class OutputNode(PipelineNode):
    """Publishes RViz markers, occupancy grids, Nav2's speed limit and Autoware's objects."""

    def __init__(self) -> None:
        super().__init__("output", topics.HYPOTHESES)
        # rclpy's handlers would shut ROS down before `destroy_node` can clear the grids. Python's own end the spin.
        uninstall_signal_handlers()

    def activate(self) -> None:
        self._grids = GridOutput(self)
        self._markers = Markers(self.settings)
        self._markers_publisher = self.advertise(topics.MARKERS)
        self._objects_publisher = None
        with suppress(DsrError):  # whoever can subscribe to Autoware's type has it installed
            self._objects_publisher = self.advertise(topics.OBJECTS)
        self._speed_limit: LimitOutput | None = None

        self._status = StatusWatch()
        self._inputs: list[Any] = []
        self._subscribed_at = 0.0
        self.create_steady_timer(_PERIOD, self._follow_subscribers)
        self.create_steady_timer(_PERIOD, self._publish_from_status)

    def deactivate(self) -> None:
        self._grids.close()
        if self._speed_limit:
            self._speed_limit.close()
            self.get_logger().warning(f"{topics.SPEED_LIMIT.name} is lifted, since this node no longer serves")

    def destroy_node(self) -> None:
        if self.is_active and self.context.ok():
            self.deactivate()
        super().destroy_node()

    def expects_input(self) -> bool:
        return self._seconds_subscribed() > INPUT_TIMEOUT

    def _on_modes(self, message: Any) -> None:
        self._markers.scene = scene_from(message)

    def _on_hypotheses(self, message: Any) -> None:
        started = time.perf_counter()
        self.diagnostics.record_input()
        prediction = prediction_from(message)
        header = message.header
        if self._speed_limit:
            self._speed_limit.publish(prediction)
        if self._grids.has_subscribers:
            self._grids.publish(prediction, header)
        if self._objects_publisher and self._objects_publisher.get_subscription_count():
            self._objects_publisher.publish(objects_message(self.factory, prediction, header, self.settings))
        if self._markers_publisher.get_subscription_count():
            self._markers_publisher.publish(self._markers.message(prediction, header.frame_id))
        self.record_cycle(prediction.people, started)

    def _publish_from_status(self) -> None:
        """Slow the robot and show a banner if the status calls for it. A blind pipeline may send no hypotheses."""
        if self._seconds_subscribed() <= TIMEOUT:  # no status can have come yet
            return
        if self._speed_limit:
            self._speed_limit.slow_if_blind()
        if self._markers_publisher.get_subscription_count():
            state, reason = self._status.verdict()
            banner = self._markers.status(state, reason, self.settings.frame)
            if banner is not None:
                self._markers_publisher.publish(banner)

    def _follow_subscribers(self) -> None:
        """Subscribe to the pipeline while any output has a subscriber, and unsubscribe when none has."""
        if self._speed_limit is None and self.count_subscribers(topics.SPEED_LIMIT.name):
            self._start_speed_limit()
        if self._objects_publisher is None and self.count_subscribers(topics.OBJECTS.name):
            text = f"{topics.OBJECTS.name} needs the package autoware_perception_msgs on this machine"
            self.diagnostics.warn("autoware", text)

        is_wanted = self._has_subscribers()
        if is_wanted and not self._inputs:
            self._inputs.append(self.subscribe(topics.MODES, self._on_modes))
            self._inputs.append(self.subscribe(topics.HYPOTHESES, self._on_hypotheses))
            self._inputs.append(self.subscribe(topics.STATUS, self._status.hear))
            self._subscribed_at = time.monotonic()
        while self._inputs and not is_wanted:
            self.destroy_subscription(self._inputs.pop())
        self.summary = "running" if is_wanted else "idle: no output has a subscriber"

        if not self._grids.has_subscribers or self.diagnostics.silence > INPUT_TIMEOUT:
            self._grids.clear()

    def _start_speed_limit(self) -> None:
        """Start the speed limit. That waits until a controller asks for it, since it takes tf and another process."""
        try:
            self._speed_limit = LimitOutput(self, self._status)
        except DsrError as error:
            self.diagnostics.warn("speed limit", f"cannot publish {topics.SPEED_LIMIT.name}: {error}")

    def _has_subscribers(self) -> bool:
        publishers = [self._markers_publisher]
        if self._objects_publisher:
            publishers.append(self._objects_publisher)
        if self._speed_limit:
            publishers.append(self._speed_limit.publisher)
        return self._grids.has_subscribers or any(publisher.get_subscription_count() for publisher in publishers)

    def _seconds_subscribed(self) -> float:
        return time.monotonic() - self._subscribed_at if self._inputs else 0.0
