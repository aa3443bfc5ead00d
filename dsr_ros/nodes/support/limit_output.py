"""Publishes the speed limit, and sees to it that the limit does not outlive this process."""

import subprocess
import sys
from typing import Any

import numpy as np
from rclpy.duration import Duration

from dsr_ros.errors import DsrError
from dsr_ros.nodes.support.base import PipelineNode
from dsr_ros.nodes.support.status import State, StatusWatch
from dsr_ros.nodes.support.topics import PLAN, SPEED_LIMIT
from dsr_ros.nodes.support.transforms import Transforms
from dsr_ros.outputs.speed_limit import BLIND, NO_LIMIT, speed_limit
from dsr_ros.planar import as_complex
from dsr_ros.planning import Risk
from dsr_ros.prediction import Prediction
from dsr_ros.tracks.prefixes import NS

_ROBOT = "base_link"


class LimitOutput:
    """`dsr/speed_limit`, from Nav2's plan and the robot's place in tf. Raises `DsrError` without nav2_msgs or tf2."""

    def __init__(self, node: PipelineNode, watch: StatusWatch) -> None:
        self._node, self._watch = node, watch
        self._message = SPEED_LIMIT.type
        self._transforms = Transforms(node, node.settings.frame, lambda: None)
        self.publisher = node.advertise(SPEED_LIMIT)
        self._plan, self._plan_frame = np.zeros((0, 3)), ""
        node.create_subscription(PLAN.type, PLAN.name, self._on_plan, PLAN.qos)
        guard = [sys.executable, "-m", "dsr_ros.nodes.launching.limit_guard", self.publisher.topic_name]
        self._guard = subprocess.Popen(guard, stdin=subprocess.PIPE, start_new_session=True)

    def show(self, prediction: Prediction) -> None:
        """Publish a cycle's limit."""
        if not self.slow_if_blind():
            self._publish(self._limit(prediction))

    def slow_if_blind(self) -> bool:
        """Returns whether it is."""
        if blind := self._watch.verdict().state == State.BLIND:
            self._publish(BLIND)
        return blind

    def close(self) -> None:
        """Lift the limit, and give that a moment to arrive."""
        self._publish(NO_LIMIT)
        self.publisher.wait_for_all_acked(Duration(seconds=1))
        self._guard.kill()
        self._guard.communicate()

    def _limit(self, prediction: Prediction) -> float:
        if not len(self._plan) or not len(prediction.people):
            return NO_LIMIT
        try:
            to_frame, robot = (self._transforms.lookup(frame, 0) for frame in (self._plan_frame, _ROBOT))
        except DsrError as error:
            self._node.health.warn("speed limit", f"{SPEED_LIMIT.name} slows the robot as if blind: {error}")
            return BLIND
        plan = as_complex((self._plan @ to_frame.matrix.T + to_frame.translation)[:, :2])
        age = (self._node.now() - prediction.people.stamp) / NS
        return speed_limit(Risk(prediction), age, plan, complex(*robot.translation[:2]))

    def _on_plan(self, message: Any) -> None:
        points = np.array([(one.pose.position.x, one.pose.position.y, 0.0) for one in message.poses]).reshape(-1, 3)
        self._plan, self._plan_frame = points[np.isfinite(points).all(axis=1)], message.header.frame_id.lstrip("/")

    def _publish(self, limit: float) -> None:
        self.publisher.publish(self._message(speed_limit=limit))
