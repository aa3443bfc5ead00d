"""An executor that costs less for each message."""

import time
from contextlib import ExitStack, suppress
from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerGuardCondition

from dsr_ros.nodes.support.topics import take

_TURN = 2.0  # seconds between two looks at the QoS events


class LeanExecutor(SingleThreadedExecutor):
    """Keeps one wait set, and calls subscriptions and timers directly. Their callbacks must be plain functions.

    rclpy's own loop builds its wait set anew for every message. Here it serves only the rest: services when they
    are called, and events now and then.
    """

    def __init__(self) -> None:
        super().__init__()
        self._changed = False
        self._signals = SignalHandlerGuardCondition(self.context)

    def wake(self) -> None:
        """A node calls this when it makes or destroys a subscription, timer or service."""
        self._changed = True
        super().wake()

    def spin(self) -> None:
        while self.context.ok():
            self._serve_messages()
            with suppress(TimeoutException):
                while True:
                    task = self.wait_for_ready_callbacks(0.0)[0]
                    task()
                    task.result()

    def _serve_messages(self) -> None:
        """Returns when the nodes change, a service is called, or the turn is over."""
        self._changed, end = False, time.monotonic() + _TURN
        subscriptions, timers, services = (
            [entity for node in self.get_nodes() for entity in getattr(node, kind)]
            for kind in ("subscriptions", "timers", "services")
        )
        with ExitStack() as stack:
            for owner in (self.context, self._signals, *subscriptions, *timers, *services):
                stack.enter_context(owner.handle)
            sizes = len(subscriptions), 1, len(timers), 0, len(services), 0
            waiter = rclpy_implementation.WaitSet(*sizes, self.context.handle)
            members: list[tuple[Any, Any]] = [
                *((waiter.add_subscription, one.handle) for one in subscriptions),
                *((waiter.add_timer, one.handle) for one in timers),
                *((waiter.add_service, one.handle) for one in services),
                (waiter.add_guard_condition, self._signals.handle),
            ]
            while not self._changed and (left := end - time.monotonic()) > 0 and self.context.ok():
                waiter.clear_entities()
                for add, handle in members:
                    add(handle)
                waiter.wait(round(left * 1e9))
                for index, subscription in enumerate(subscriptions):  # in the order in which they were made
                    ready = not self._changed and waiter.is_ready("subscription", index)
                    if ready and (message := take(subscription)) is not None:
                        subscription.callback(message)
                for index, timer in enumerate(timers):
                    if not self._changed and waiter.is_ready("timer", index) and timer.is_ready():
                        timer.handle.call_timer()
                        timer.callback()
                if waiter.get_ready_entities("service"):
                    return
