"""The nodes' executor, and `waiting`, which empties a subscription's queue. Only this file uses rclpy's private parts.

Both were tried against what rclpy offers:

- rclpy's own executor builds its wait set anew for every message. Under a simulator's 1 kHz `/clock` it takes 94% of a
  core, against 14% for this one. `EventsExecutor.spin()` fires no timer in rclpy 7.1.6.
- rclpy hands a node one message at a time. Without `waiting`, an overloaded node works through its whole queue, and
  serves sets that are 6 s old.

Private parts can change between releases. So each process first tests them, and uses rclpy's own executor if they fail.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from rclpy import executors
from rclpy.clock import Clock, ClockType
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock as ClockMessage

from dsr_ros.nodes.runtime.topics import CLOCK

CHECK_NODE = "_dsr_check"
"""The node that tests the private parts. Its name is the same in every process, so that an SROS2 policy can list it."""
_CHECK_WAIT = 0.1  # seconds
_CHECK_TRIES = 20
_EVENT_PERIOD = 2.0  # seconds between two looks at the QoS events
_ENTITY_KINDS = ("subscriptions", "timers", "clients", "services", "waitables")


def make_executor() -> executors.SingleThreadedExecutor:
    """Return a `LeanExecutor`, or rclpy's own executor if this rclpy's private parts fail the test."""
    reason = _incompatibility()
    if not reason:
        return LeanExecutor()
    get_logger("dsr_ros").warning(
        f"using rclpy's own executor, which is slower: this rclpy differs, or a policy denies {CHECK_NODE} ({reason})"
    )
    return executors.SingleThreadedExecutor()


def waiting(subscription: Any) -> Iterator[Any]:
    """Take the messages that a subscription has queued, without going back to the executor.

    With an rclpy that does not allow this, it gives none, and the executor delivers them.
    """
    if _incompatibility():
        return
    for _ in range(subscription.qos_profile.depth):
        message = _take(subscription)
        if message is None:
            return
        yield message


class LeanExecutor(executors.SingleThreadedExecutor):
    """Keeps one wait set, and calls subscriptions and timers directly. Their callbacks must be plain functions.

    rclpy's own loop serves only the rest: service calls when they come, and QoS events now and then.
    """

    def __init__(self) -> None:
        super().__init__()
        self._entities_changed = False

    def wake(self) -> None:
        """Note that a node has made or destroyed a subscription, timer or service. rclpy calls this."""
        self._entities_changed = True
        super().wake()

    def spin(self) -> None:
        while self.context.ok():
            self._serve_messages_and_timers()
            self._serve_calls_and_events()

    def _serve_messages_and_timers(self) -> None:
        """Run until the entities change, a service call or its answer comes, or it is time to look at the events."""
        self._entities_changed = False
        deadline = time.monotonic() + _EVENT_PERIOD
        subscriptions = self._entities("subscriptions")
        timers = self._entities("timers")

        # Unless a timer follows /clock, its messages wake nobody. The newest is read whenever something else does.
        clock_subscriptions = []
        if all(timer.clock.clock_type != ClockType.ROS_TIME for timer in timers):
            clock_subscriptions = [each for each in subscriptions if each.topic == CLOCK.name]
            subscriptions = [each for each in subscriptions if each.topic != CLOCK.name]

        clients = self._entities("clients")
        services = self._entities("services")
        with make_wait_set(self.context, subscriptions, timers, clients, services) as wait_set:
            while self.context.ok() and not self._entities_changed and time.monotonic() < deadline:
                wait_set.wait(max(deadline - time.monotonic(), 0))
                for subscription in clock_subscriptions:
                    deliver(subscription)
                for index, subscription in enumerate(subscriptions):
                    if not self._entities_changed and wait_set.has_message(index):
                        deliver(subscription)
                for index, timer in enumerate(timers):
                    if not self._entities_changed and wait_set.claim_timer(index, timer):
                        timer.callback()
                if wait_set.has_call():
                    return

    def _serve_calls_and_events(self) -> None:
        """Run rclpy's own loop for a bounded number of callbacks, since a fast topic would never let it end."""
        entity_count = sum(len(self._entities(kind)) for kind in _ENTITY_KINDS)
        with suppress(executors.TimeoutException):
            for _ in range(2 * entity_count):
                task = self.wait_for_ready_callbacks(0.0)[0]
                task()
                task.result()

    def _entities(self, kind: str) -> list[Any]:
        return [entity for node in self.get_nodes() for entity in getattr(node, kind)]


def _take(subscription: Any) -> Any:
    """Return the oldest message that a subscription has queued, or None."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]


def deliver(subscription: Any) -> None:
    """Call a subscription back with its oldest message, if it has one."""
    message = _take(subscription)
    if message is not None:
        subscription.callback(message)


class WaitSet:
    """An rcl wait set that is used again and again. `members` pairs each handle with the method that adds it."""

    def __init__(self, rcl_wait_set: Any, members: list[tuple[Any, Any]]) -> None:
        self._rcl = rcl_wait_set
        self._members = members

    def wait(self, seconds: float) -> None:
        self._rcl.clear_entities()
        for add, handle in self._members:
            add(handle)
        self._rcl.wait(round(seconds * 1e9))

    def has_message(self, index: int) -> bool:
        return bool(self._rcl.is_ready("subscription", index))

    def claim_timer(self, index: int, timer: Any) -> bool:
        """Return whether a timer has expired. If it has, its next period begins."""
        if not (self._rcl.is_ready("timer", index) and timer.is_ready()):
            return False
        timer.handle.call_timer()
        return True

    def has_call(self) -> bool:
        """Return whether a service has a request, or a client has a response."""
        return bool(self._rcl.get_ready_entities("service") or self._rcl.get_ready_entities("client"))


@contextmanager
def make_wait_set(
    context: Any,
    subscriptions: Sequence[Any] = (),
    timers: Sequence[Any] = (),
    clients: Sequence[Any] = (),
    services: Sequence[Any] = (),
) -> Iterator[WaitSet]:
    """Make a wait set that a signal wakes too. Its members cannot be freed until the block ends."""
    from rclpy.impl.implementation_singleton import rclpy_implementation
    from rclpy.signals import SignalHandlerGuardCondition

    with ExitStack() as stack:
        signals = SignalHandlerGuardCondition(context)
        stack.callback(signals.destroy)
        for owner in (context, signals, *subscriptions, *timers, *clients, *services):
            stack.enter_context(owner.handle)
        guard_count = 1
        event_count = 0
        rcl = rclpy_implementation.WaitSet(
            len(subscriptions), guard_count, len(timers), len(clients), len(services), event_count, context.handle
        )
        members = [(rcl.add_guard_condition, signals.handle)]
        members += [(rcl.add_subscription, subscription.handle) for subscription in subscriptions]
        members += [(rcl.add_timer, timer.handle) for timer in timers]
        members += [(rcl.add_client, client.handle) for client in clients]
        members += [(rcl.add_service, service.handle) for service in services]
        yield WaitSet(rcl, members)


@cache
def _incompatibility() -> str:
    """Test this rclpy's private parts, and return why they cannot be used. It is empty if they can."""
    if not (hasattr(executors, "TimeoutException") and hasattr(executors.Executor, "wait_for_ready_callbacks")):
        return "its executor hands out callbacks in another way"
    try:
        node = Node(
            CHECK_NODE,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        try:
            works = _timer_fires(node) and _message_arrives(node)
        finally:
            node.destroy_node()
    except Exception as error:  # whatever another release, or a security policy, may raise
        return f"{type(error).__name__}: {error}"
    return "" if works else "a message or a timer did not come through"


def _timer_fires(node: Node) -> bool:
    timer = node.create_timer(0.0, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
    with make_wait_set(node.context, timers=[timer]) as wait_set:
        wait_set.wait(_CHECK_WAIT)
        return wait_set.claim_timer(0, timer) and not wait_set.has_call()


def _message_arrives(node: Node) -> bool:
    """Return whether a message that the node sends to itself arrives whole, and leaves the queue empty."""
    sent = ClockMessage()
    sent.clock.sec = 7
    qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    subscription = node.create_subscription(ClockMessage, "~/check", lambda _: None, qos)
    node.create_publisher(ClockMessage, "~/check", qos).publish(sent)
    with make_wait_set(node.context, [subscription]) as wait_set:
        for _ in range(_CHECK_TRIES):
            wait_set.wait(_CHECK_WAIT)
            if wait_set.has_message(0):
                is_whole = _take(subscription) == sent
                # Other processes may be sending the same message, so the queue can take a few tries to empty.
                return is_whole and any(_take(subscription) is None for _ in range(_CHECK_TRIES))
    return False
