"""How a planner reads the predictions: this one decides whether its robot may drive straight ahead."""

import time

import numpy as np
import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

from dsr_ros.msg import HypothesisSetArray, Status
from dsr_ros.planning import Risk

MAX_AGE = 0.8  # seconds, of the status and of the predictions
TIMES = np.linspace(0, 1.2, 13)  # seconds from now
PATH = np.array([8.0, 6.0]) + np.outer(TIMES, [0.5, 0.0])  # where the robot would be, in the predictions' frame


class ExamplePlanner(Node):
    def __init__(self) -> None:
        super().__init__("example_planner")
        self.status = Status(state=Status.BLIND)
        self.status_heard = -np.inf
        self.predictions: HypothesisSetArray | None = None
        self.create_subscription(Status, "dsr/status", self.on_status, 1)
        self.create_subscription(HypothesisSetArray, "dsr/hypotheses", self.plan, 1)
        self.create_timer(0.1, self.act, clock=Clock(clock_type=ClockType.STEADY_TIME))  # also when nothing comes

    def on_status(self, message: Status) -> None:
        self.status = message
        self.status_heard = time.monotonic()

    def plan(self, message: HypothesisSetArray) -> None:
        self.predictions = message

    def decide(self) -> tuple[bool, str]:
        """Return whether to drive, and why."""
        if time.monotonic() - self.status_heard > MAX_AGE:
            return False, "no status comes"
        if self.status.state == Status.BLIND or self.predictions is None:
            return False, f"cannot see: {self.status.reason}"
        risk = Risk(self.predictions)
        age = (self.get_clock().now().nanoseconds - risk.stamp) / 1e9
        if abs(age) > MAX_AGE:
            return False, f"the predictions are {age:.1f} s old; in a replay, set use_sim_time"
        candidates = PATH[None]  # (paths, times, 2); there is a chance for each path
        (chance,) = risk.collision(candidates, age + TIMES, radius=0.6)
        return chance < 0.05, f"{len(self.predictions.sets)} in view; {chance:.0%} chance of meeting someone"

    def act(self) -> None:
        drive, why = self.decide()  # a real planner would send its command here
        self.get_logger().info(f"{'drive' if drive else 'stop'}: {why}", throttle_duration_sec=1.0)


def main() -> None:
    rclpy.init()
    try:
        rclpy.spin(ExamplePlanner())
    except (KeyboardInterrupt, ExternalShutdownException):
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
