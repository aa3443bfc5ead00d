"""The base class of the pipeline's nodes: their settings, their diagnostics, and the links between them.

A link carries one stage's results to the next stage. Between two processes it is a topic. Within one process,
`compose` turns it into a function call, and the results are then converted to a message only for other subscribers.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.publisher import PublisherEventCallbacks
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.health.status import PERIOD, Verdict
from dsr_ros.messages import MessageFactory
from dsr_ros.nodes.runtime.diagnostics import INPUT_TIMEOUT, Diagnostics
from dsr_ros.nodes.runtime.executor import waiting
from dsr_ros.nodes.runtime.parameters import declare_settings
from dsr_ros.nodes.runtime.topics import DIAGNOSTICS, Topic
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS

_DIAGNOSTICS_PERIOD = 1.0  # seconds
_LATE_STATUS = 1.5 * PERIOD  # seconds after which a status is sent, though its timer has not fired
_SILENCE_WARNING = 0.5  # seconds for which the diagnostics show it; it is renewed while the silence lasts
_QOS_WARNING = 30.0  # seconds for which the diagnostics show it


class LinkSender:
    """The sending end of a link. `to_message` takes a message factory and the results."""

    def __init__(self, publisher: Any, factory: MessageFactory, to_message: Callable[..., Any]) -> None:
        self._publisher = publisher
        self._factory = factory
        self._to_message = to_message
        self.local_handlers: list[Callable[..., None]] = []
        """The handlers of the receiving nodes that are in this process."""

    def send(self, *results: Any) -> None:
        for handler in self.local_handlers:
            handler(*results)
        if not self.local_handlers or self._publisher.get_subscription_count():
            self._publisher.publish(self._to_message(self._factory, *results))


class LinkReceiver(NamedTuple):
    """The receiving end of a link."""

    subscription: Any
    handler: Callable[..., None]


class PipelineNode(Node):
    """A node named `<role>_node`, with the settings of that role. `main_input` is the topic that drives it."""

    def __init__(self, role: str, main_input: Topic) -> None:
        super().__init__(f"{role}_node", automatically_declare_parameters_from_overrides=True)
        self.settings = declare_settings(self, role)
        self.factory = MessageFactory()
        self.diagnostics = Diagnostics(lambda text: self.get_logger().warning(text))
        self.summary = "running"
        """What the diagnostics say while there is no warning."""
        self.senders: dict[str, LinkSender] = {}
        self.receivers: dict[str, LinkReceiver] = {}
        self._main_input = main_input
        self._status_sent_at = -math.inf
        self._diagnostics_publisher = self.create_publisher(DIAGNOSTICS.type, DIAGNOSTICS.name, DIAGNOSTICS.qos)
        self.create_steady_timer(_DIAGNOSTICS_PERIOD, self.update_diagnostics)

    @property
    def uses_sim_time(self) -> bool:
        """Whether the node's clock follows `/clock`."""
        clock: Any = self.get_clock()  # a ROSClock
        return bool(clock.ros_time_is_active)

    def now(self) -> int:
        """Return the time on the node's clock, in nanoseconds."""
        return int(self.get_clock().now().nanoseconds)

    def create_steady_timer(self, seconds: float, callback: Callable[[], None]) -> Any:
        """Create a timer that runs also while simulated time stands still."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def advertise(self, topic: Topic) -> Any:
        """Create a publisher that warns of subscribers with an incompatible QoS."""
        events = PublisherEventCallbacks(incompatible_qos=lambda _: self._warn_of_qos(topic, "subscriber"))
        return self.create_publisher(topic.type, topic.name, topic.qos, event_callbacks=events)

    def subscribe(self, topic: Topic, callback: Callable[[Any], None]) -> Any:
        """Create a subscription that warns of an incompatible QoS, and of messages that raise `DsrError`."""

        def guarded(message: Any) -> None:
            try:
                callback(message)
            except DsrError as error:
                self.refuse(topic, error)

        events = SubscriptionEventCallbacks(incompatible_qos=lambda _: self._warn_of_qos(topic, "publisher"))
        return self.create_subscription(topic.type, topic.name, guarded, topic.qos, event_callbacks=events)

    def create_sender(self, topic: Topic, to_message: Callable[..., Any]) -> LinkSender:
        """Create the sending end of a link."""
        self.senders[topic.name] = LinkSender(self.advertise(topic), self.factory, to_message)
        return self.senders[topic.name]

    def create_receiver(
        self, topic: Topic, from_message: Callable[[Any], tuple[Any, ...]], handler: Callable[..., None]
    ) -> None:
        """Create the receiving end of a link. `handler` is called with the results that were sent."""
        subscription = self.subscribe(topic, lambda message: handler(*from_message(message)))
        self.receivers[topic.name] = LinkReceiver(subscription, handler)

    def receive_waiting(self, topic: Topic) -> None:
        """Handle the messages that wait at a link, without going back to the executor."""
        if topic.name in self.receivers:
            subscription = self.receivers[topic.name].subscription
            for message in waiting(subscription):
                subscription.callback(message)

    def update_verdict(self, verdict: Verdict, force: bool = False) -> bool:
        """Show a verdict in the diagnostics, and return whether to send it as a status now.

        It is sent if its state has changed, if the last one is getting old, or if `force` is true.
        """
        changed = verdict.state != self.diagnostics.verdict.state
        self.diagnostics.verdict = verdict
        if changed:
            self._publish_diagnostics()
        is_late = time.monotonic() - self._status_sent_at > _LATE_STATUS
        if not (force or changed or is_late):
            return False
        self._status_sent_at = time.monotonic()
        return True

    def refuse(self, topic: Topic, error: DsrError) -> None:
        """Count and explain a message that cannot be used."""
        self.diagnostics.counts["messages refused"] += 1
        name = self.resolve_topic_name(topic.name)
        self.diagnostics.warn(f"refused {topic.name}", f"refused a message on {name}: {error}")

    def record_cycle(self, people: People, started: float) -> None:
        """Record a cycle whose work began at the `time.perf_counter` value `started`."""
        latency = (self.now() - people.stamp) / NS
        self.diagnostics.record_cycle(len(people), time.perf_counter() - started, latency)

    def diagnostic_values(self) -> Mapping[str, Any]:
        """Return the node's own values for the diagnostics."""
        return {}

    def expects_input(self) -> bool:
        """Return whether silence on the main input is worth a warning."""
        return True

    def update_diagnostics(self) -> None:
        """Warn of silence, and publish the diagnostics. This runs once a second."""
        silence = self.diagnostics.silence
        if silence > INPUT_TIMEOUT and self.expects_input():
            topic = self.resolve_topic_name(self._main_input.name)
            cause = "its publisher is silent" if self.count_publishers(topic) else "nothing publishes it"
            self.diagnostics.warn("silence", f"no message on {topic} for {silence:.0f} s: {cause}", _SILENCE_WARNING)
        self.diagnostics.end_period()
        self._publish_diagnostics()

    def _publish_diagnostics(self) -> None:
        status = self.diagnostics.report(self.get_fully_qualified_name(), self.diagnostic_values(), self.summary)
        header = self.factory.header(self.now(), "")
        self._diagnostics_publisher.publish(DIAGNOSTICS.type(header=header, status=[status]))

    def _warn_of_qos(self, topic: Topic, peer: str) -> None:
        durability = "transient local" if topic.latched else "volatile"
        name = self.resolve_topic_name(topic.name)
        text = f"a {peer} of {name} has incompatible QoS; make it reliable and {durability}, with no deadline"
        self.diagnostics.warn(f"qos {topic.name}", text, _QOS_WARNING)


def compose(nodes: Sequence[PipelineNode]) -> None:
    """Turn the links between the nodes of one process into function calls."""
    senders = {topic: sender for node in nodes for topic, sender in node.senders.items()}
    for node in reversed(nodes):  # so that the DSR node hears of a cycle before the host has answered it
        for topic in node.receivers.keys() & senders.keys():
            receiver = node.receivers.pop(topic)
            senders[topic].local_handlers.append(receiver.handler)
            node.destroy_subscription(receiver.subscription)
