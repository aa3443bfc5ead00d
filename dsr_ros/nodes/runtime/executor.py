"""An executor that costs less for each message."""

import time
from contextlib import suppress
from typing import Any

from rclpy import executors
from rclpy.clock import ClockType
from rclpy.logging import get_logger

from dsr_ros.nodes.runtime.rclpy_internals import CHECK_NODE, deliver, fault, waiter_for
from dsr_ros.nodes.runtime.topics import CLOCK

_TURN = 2.0  # seconds between two looks at the QoS events
_KINDS = ("subscriptions", "timers", "clients", "services")


def make_executor() -> executors.SingleThreadedExecutor:
    """The lean executor or, with an rclpy whose private parts it does not know, the stock one."""
    reason = fault()
    if not (hasattr(executors, "TimeoutException") and hasattr(executors.Executor, "wait_for_ready_callbacks")):
        reason = "its executor hands out callbacks in another way"
    if not reason:
        return LeanExecutor()
    get_logger("dsr_ros").warning(
        f"using rclpy's own executor, which is slower: this rclpy differs, or a policy denies {CHECK_NODE} ({reason})"
    )
    return executors.SingleThreadedExecutor()


class LeanExecutor(executors.SingleThreadedExecutor):
    """Keeps one wait set, and calls subscriptions and timers directly. Their callbacks must be plain functions.

    rclpy's own loop builds its wait set anew for every message. Here it serves only the rest: service calls
    when they come, and events now and then.

    A simulator may publish `/clock` a thousand times a second. Unless a timer follows it, it wakes nobody, and its
    newest message is read whenever something else does.
    """

    def __init__(self) -> None:
        super().__init__()
        self._changed = False

    def wake(self) -> None:
        """A node calls this when it makes or destroys a subscription, timer or service."""
        self._changed = True
        super().wake()

    def spin(self) -> None:
        while self.context.ok():
            self._serve_messages()
            self._serve_the_rest()

    def _serve_messages(self) -> None:
        """Returns when the nodes change, a service call or its answer comes, or the turn is over."""
        self._changed, end = False, time.monotonic() + _TURN
        subscriptions, timers, clients, services = map(self._all, _KINDS)
        clocks = []
        if all(timer.clock.clock_type != ClockType.ROS_TIME for timer in timers):
            clocks = [one for one in subscriptions if one.topic == CLOCK.name]
            subscriptions = [one for one in subscriptions if one.topic != CLOCK.name]
        with waiter_for(self.context, subscriptions, timers, clients, services) as waiter:
            while not self._changed and (left := end - time.monotonic()) > 0 and self.context.ok():
                waiter.wait(left)
                for subscription in clocks:
                    deliver(subscription)
                for index, subscription in enumerate(subscriptions):  # in the order in which they were made
                    if not self._changed and waiter.has_message(index):
                        deliver(subscription)
                for index, timer in enumerate(timers):
                    if not self._changed and waiter.fires(index, timer):
                        timer.callback()
                if waiter.has_call():
                    return

    def _serve_the_rest(self) -> None:
        """Bounded, since a fast topic would never let the loop end."""
        entities = sum(len(self._all(kind)) for kind in (*_KINDS, "waitables"))
        with suppress(executors.TimeoutException):
            for _ in range(2 * entities):
                task = self.wait_for_ready_callbacks(0.0)[0]
                task()
                task.result()

    def _all(self, kind: str) -> list[Any]:
        return [entity for node in self.get_nodes() for entity in getattr(node, kind)]
