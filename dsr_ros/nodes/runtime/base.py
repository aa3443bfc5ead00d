"""The base class of the pipeline's nodes: their settings, their diagnostics, and the links between them."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.publisher import PublisherEventCallbacks
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.health.status import PERIOD, Verdict, blind
from dsr_ros.messages import MessageFactory
from dsr_ros.nodes.runtime.diagnostics import INPUT_TIMEOUT, Diagnostics
from dsr_ros.nodes.runtime.executor import waiting
from dsr_ros.nodes.runtime.lifecycle import ManagedNode
from dsr_ros.nodes.runtime.links import LinkReceiver, LinkSender
from dsr_ros.nodes.runtime.parameters import LIVE_SETTINGS, declare_settings, values_of
from dsr_ros.nodes.runtime.qos import overridable
from dsr_ros.nodes.runtime.topics import DIAGNOSTICS, Topic
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS

_DIAGNOSTICS_PERIOD = 1.0  # seconds
_LATE_STATUS = 1.5 * PERIOD  # seconds after which a status is sent, though its timer has not fired
_SILENCE_WARNING = 0.5  # seconds for which the diagnostics show it; it is renewed while the silence lasts
_QOS_WARNING = 30.0  # seconds for which the diagnostics show it


class PipelineNode(ManagedNode):
    """A node named `<role>_node`, with the settings of that role. `main_input` is the topic that drives it.

    Unless `managed` is set, it configures and activates itself as it is made.
    """

    def __init__(self, role: str, main_input: Topic) -> None:
        super().__init__(f"{role}_node")
        self.given_names = set(self.get_parameters_by_prefix(""))
        """The names of the parameters that the user has set."""
        self.settings = declare_settings(self, role)
        self.factory = MessageFactory()
        self.diagnostics = self._new_diagnostics()
        self.summary = "running"
        """What the diagnostics say while there is no warning."""
        self.senders: dict[str, LinkSender] = {}
        self.receivers: dict[str, LinkReceiver] = {}
        self.peers: Sequence[PipelineNode] = []
        """The nodes that are composed with this one, and itself."""
        self._main_input = main_input
        self._status_sent_at = -math.inf
        self._diagnostics_publisher = self.create_publisher(DIAGNOSTICS.type, DIAGNOSTICS.name, DIAGNOSTICS.qos)
        self.create_steady_timer(_DIAGNOSTICS_PERIOD, self._on_diagnostics_timer)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.prepare()
        if not self.settings.managed:
            self.start()

    def prepare(self) -> None:
        """Make what the node keeps in every state."""

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Pass on changes of the live settings. `settings` already has them."""

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self.diagnostics = self._new_diagnostics()
        result = super().on_activate(state)
        self._relink()
        return result

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        result = super().on_deactivate(state)
        self._relink()
        return result

    def create_publisher(self, msg_type: Any, topic: str, qos_profile: Any, **options: Any) -> Any:
        return super().create_publisher(msg_type, topic, **options | overridable(self, topic, "publisher", qos_profile))

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any) -> Any:
        options |= overridable(self, topic, "subscription", qos_profile)
        return super().create_subscription(msg_type, topic, callback, **options)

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
        subscription = self.receivers[topic.name].subscription
        if subscription is not None:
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

    def idle_verdict(self) -> Verdict:
        """Return the verdict of a node that is not active."""
        state = "inactive" if self.is_configured else "unconfigured"
        return blind(f"{self.get_name()} is {state}: activate it, or its lifecycle manager")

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

    def _new_diagnostics(self) -> Diagnostics:
        return Diagnostics(lambda text: self.get_logger().warning(text))

    def _on_diagnostics_timer(self) -> None:
        if self.is_active:
            self.update_diagnostics()
        else:
            self.diagnostics.verdict = self.idle_verdict()
            self._publish_diagnostics()

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = values_of(parameters)
        try:
            settings = self.settings.updated(changes)
            for name in changes.keys() - LIVE_SETTINGS:
                if self.is_configured and getattr(settings, name) != getattr(self.settings, name):
                    raise DsrError(f"{name} can be changed only while the node is unconfigured; clean it up first")
        except DsrError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        self.given_names.update(changes)
        if self.is_configured:
            self.retune({name: getattr(settings, name) for name in changes.keys() & LIVE_SETTINGS})
        return SetParametersResult(successful=True)

    def _relink(self) -> None:
        """Connect the composed nodes again, after this one has been activated or deactivated."""
        if not self.is_active:
            self.senders.clear()
            self.receivers.clear()
        compose(self.peers)

    def _publish_diagnostics(self) -> None:
        values = self.diagnostic_values() if self.is_active else {}
        status = self.diagnostics.report(self.get_fully_qualified_name(), values, self.summary)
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
    for sender in senders.values():
        sender.local_handlers = []
    for node in reversed(nodes):  # so that the DSR node hears of a cycle before the host has answered it
        node.peers = nodes
        for topic in node.receivers.keys() & senders.keys():
            subscription, handler = node.receivers[topic]
            senders[topic].local_handlers.append(handler)
            if subscription is not None:
                node.destroy_subscription(subscription)
                node.receivers[topic] = LinkReceiver(None, handler)
