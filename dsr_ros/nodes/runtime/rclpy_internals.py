"""All that the nodes use of rclpy's private parts, and the check that these still work as expected."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock as ClockMessage

CHECK_NODE = "_dsr_check"
"""The same in every process, so that an SROS2 policy can list it."""
_TRIES = 20  # waits of 0.1 s, for the check's own message


def take(subscription: Any) -> Any:
    """The oldest message that a subscription has queued, or None."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]


def deliver(subscription: Any) -> None:
    """Call a subscription back with its oldest message, if it has one."""
    if (message := take(subscription)) is not None:
        subscription.callback(message)


class Waiter:
    """One wait set, used again and again. Make it with `waiter_for`."""

    def __init__(self, wait_set: Any, members: list[tuple[Any, Any]]) -> None:
        self._set, self._members = wait_set, members

    def wait(self, seconds: float) -> None:
        self._set.clear_entities()
        for add, handle in self._members:
            add(handle)
        self._set.wait(round(seconds * 1e9))

    def has_message(self, index: int) -> bool:
        return bool(self._set.is_ready("subscription", index))

    def fires(self, index: int, timer: Any) -> bool:
        """Whether a timer is due. If it is, its next period begins."""
        if not (self._set.is_ready("timer", index) and timer.is_ready()):
            return False
        timer.handle.call_timer()
        return True

    def has_call(self) -> bool:
        """Whether a service has a request, or a client a response."""
        return bool(self._set.get_ready_entities("service") or self._set.get_ready_entities("client"))


@contextmanager
def waiter_for(
    context: Any,
    subscriptions: Sequence[Any] = (),
    timers: Sequence[Any] = (),
    clients: Sequence[Any] = (),
    services: Sequence[Any] = (),
) -> Iterator[Waiter]:
    """A `Waiter` that a signal wakes too. Its members cannot be freed until the block ends."""
    from rclpy.impl.implementation_singleton import rclpy_implementation
    from rclpy.signals import SignalHandlerGuardCondition

    with ExitStack() as stack:
        signals = SignalHandlerGuardCondition(context)
        stack.callback(signals.destroy)
        for owner in (context, signals, *subscriptions, *timers, *clients, *services):
            stack.enter_context(owner.handle)
        sizes = len(subscriptions), 1, len(timers), len(clients), len(services), 0
        wait_set = rclpy_implementation.WaitSet(*sizes, context.handle)
        members = [
            *((wait_set.add_subscription, one.handle) for one in subscriptions),
            *((wait_set.add_timer, one.handle) for one in timers),
            *((wait_set.add_client, one.handle) for one in clients),
            *((wait_set.add_service, one.handle) for one in services),
            (wait_set.add_guard_condition, signals.handle),
        ]
        yield Waiter(wait_set, members)


@cache
def fault() -> str:
    """Why this rclpy's private parts cannot be used; empty if they can. Ask before any node spins."""
    try:
        with ExitStack() as stack:
            node = Node(
                CHECK_NODE,
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
                parameter_overrides=[Parameter("start_type_description_service", value=False)],
            )
            stack.callback(node.destroy_node)
            return "" if _round_trip(node) else "a message or a timer did not come through"
    except Exception as error:  # whatever another release, or a security policy, may raise
        return f"{type(error).__name__}: {error}"


def _round_trip(node: Node) -> bool:
    """Whether a message that a node sends itself arrives whole, and a timer fires."""
    sent, qos = ClockMessage(), QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    sent.clock.sec = 7
    subscription = node.create_subscription(ClockMessage, "~/check", lambda _: None, qos, raw=True)
    node.create_publisher(ClockMessage, "~/check", qos).publish(sent)
    timer = node.create_timer(0.0, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
    with waiter_for(node.context, timers=[timer]) as waiter:
        waiter.wait(0.1)
        if not waiter.fires(0, timer) or waiter.has_call():
            return False
    with waiter_for(node.context, [subscription]) as waiter:
        for _ in range(_TRIES):
            waiter.wait(0.1)
            if waiter.has_message(0):
                whole = take(subscription) == serialize_message(sent)
                return whole and any(take(subscription) is None for _ in range(_TRIES))  # others may be checking too
    return False
