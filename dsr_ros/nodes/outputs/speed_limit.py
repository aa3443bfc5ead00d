"""Publishes the speed limit, and sees to it that the limit does not outlive this process."""

import math
import subprocess
import sys
from typing import Any

import numpy as np
from rclpy.duration import Duration

from dsr_ros.health.status import State, StatusWatch
from dsr_ros.nodes.inputs.transforms import Transforms
from dsr_ros.nodes.outputs.top_speed import TopSpeed
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import PLAN, SPEED_LIMIT
from dsr_ros.outputs.speed_limit import BLIND_SPEED, STOCK_TOP_SPEED, SpeedLimiter, as_percentage
from dsr_ros.prediction import Prediction
from dsr_ros.tracks.prefixes import NS


class LimitOutput:
    """Publishes `dsr/speed_limit`, from Nav2's plan and the robot's place in tf.

    Raises `DsrError` without nav2_msgs or tf2.
    """

    def __init__(self, node: PipelineNode, watch: StatusWatch) -> None:
        self._node = node
        self._watch = watch
        self._message_class = SPEED_LIMIT.type
        transforms = Transforms(node, node.settings.frame, lambda: None)
        self._limiter = SpeedLimiter(node.settings.base_frame, lambda frame: transforms.lookup(frame, 0))
        self.publisher = node.advertise(SPEED_LIMIT)
        self._top_speed = TopSpeed(node, self.publisher.topic_name)
        node.create_subscription(PLAN.type, PLAN.name, self._on_plan, PLAN.qos)
        guard = [sys.executable, "-m", "dsr_ros.nodes.outputs.limit_guard", self.publisher.topic_name]
        self._guard = subprocess.Popen(guard, stdin=subprocess.PIPE, start_new_session=True)

    def publish(self, prediction: Prediction) -> None:
        """Publish a cycle's limit."""
        if self._is_blind():
            self._publish(BLIND_SPEED)
            return
        age = (self._node.now() - prediction.people.stamp) / NS
        limit = self._limiter.limit(prediction, age)
        if limit.warning:
            self._node.diagnostics.warn("speed limit", f"{SPEED_LIMIT.name} {limit.warning}")
        self._publish(limit.speed)

    def slow_if_blind(self) -> None:
        """Publish the limit for a blind pipeline, which may send no cycles."""
        if self._is_blind():
            self._publish(BLIND_SPEED)

    def close(self) -> None:
        """Lift the limit, and give that a moment to arrive."""
        self._publish(math.inf)
        self.publisher.wait_for_all_acked(Duration(seconds=1))
        self._guard.kill()
        self._guard.communicate()

    def _is_blind(self) -> bool:
        return self._watch.verdict().state == State.BLIND

    def _on_plan(self, message: Any) -> None:
        points = [(stamped.pose.position.x, stamped.pose.position.y, 0.0) for stamped in message.poses]
        self._limiter.set_plan(np.reshape(points, (-1, 3)), message.header.frame_id)

    def _publish(self, speed: float) -> None:
        percentage = as_percentage(speed, self._top_speed.highest or STOCK_TOP_SPEED)
        self.publisher.publish(self._message_class(percentage=True, speed_limit=percentage))
