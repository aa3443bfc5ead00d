"""How a planner reads the predictions: this one finds the chance that someone comes near its robot."""

import numpy as np
from rclpy.node import Node

from dsr_ros.messages import to_numpy
from dsr_ros.msg import HypothesisSetArray


class ExamplePlanner(Node):
    def __init__(self) -> None:
        super().__init__("example_planner")
        self.robot = np.array([8.0, 6.0])  # in the message's frame
        self.create_subscription(HypothesisSetArray, "dsr/hypotheses", self.plan, 1)

    def plan(self, message: HypothesisSetArray) -> None:
        forecast = to_numpy(message)  # paths: (people, hypotheses, points, 2) metres
        near = (np.linalg.norm(forecast.paths - self.robot, axis=3) < 1.0).any(axis=2)
        risk = 1 - np.prod(1 - (forecast.weights * near).sum(axis=1).clip(0, 1))
        text = f"{len(forecast.ids)} in view; {risk:.0%} chance of someone within 1 m of the robot"
        self.get_logger().info(text, throttle_duration_sec=2.0)
