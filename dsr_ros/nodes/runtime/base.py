"""What the pipeline's nodes share: settings, diagnostics, and the links between them."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.publisher import PublisherEventCallbacks
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.health.diagnostics import INPUT_TIMEOUT, Health
from dsr_ros.health.status import PERIOD, Verdict
from dsr_ros.messages import wire
from dsr_ros.nodes.runtime.parameters import declare_settings
from dsr_ros.nodes.runtime.topics import DIAGNOSTICS, Topic, waiting
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS


class Outlet:
    """Sends a stage's results on: as messages or, to a node in the same process, as they are.

    `encode` makes the message's bytes from the results.
    """

    def __init__(self, publisher: Any, encode: Callable[..., bytes]) -> None:
        self.publisher, self.encode = publisher, encode
        self.direct: Callable[..., None] | None = None

    def send(self, *content: Any) -> None:
        if self.direct is not None:
            self.direct(*content)
        if self.direct is None or self.publisher.get_subscription_count():
            self.publisher.publish(self.encode(*content))


class PipelineNode(Node):
    """A node named `<role>_node`, with the settings of that role."""

    def __init__(self, role: str, source: Topic) -> None:
        super().__init__(f"{role}_node", automatically_declare_parameters_from_overrides=True)
        self.settings = declare_settings(self, role)
        self.health = Health(lambda text: self.get_logger().warning(text))
        self.summary = "running"
        self.outlets: dict[Topic, Outlet] = {}
        self.inlets: dict[Topic, tuple[Any, Callable[..., None]]] = {}
        self._source = source
        self._told = -math.inf
        self._diagnostics = self.create_publisher(DIAGNOSTICS.type, DIAGNOSTICS.name, DIAGNOSTICS.qos)
        wire.prepare(DIAGNOSTICS.type_name)
        self.every(1.0, self.each_second)

    @property
    def simulated(self) -> bool:
        """Whether the node's clock follows `/clock`."""
        clock: Any = self.get_clock()  # a ROSClock
        return bool(clock.ros_time_is_active)

    def now(self) -> int:
        """Nanoseconds on the node's clock."""
        return int(self.get_clock().now().nanoseconds)

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer that runs also while simulated time stands still."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def advertise(self, topic: Topic) -> Any:
        """A publisher that warns of subscribers whom it cannot serve."""
        events = PublisherEventCallbacks(incompatible_qos=lambda _: self._warn_qos(topic, "subscriber"))
        return self.create_publisher(topic.type, topic.name, topic.qos, event_callbacks=events)

    def listen(self, topic: Topic, callback: Callable[[Any], None]) -> Any:
        """A subscription that warns of publishers whom it cannot hear, and of messages that `callback` refuses."""
        wire.prepare(topic.type_name)

        def guarded(data: bytes) -> None:
            try:
                callback(wire.decode(data, topic.type_name))
            except DsrError as error:
                self.refuse(topic, error)

        events = SubscriptionEventCallbacks(incompatible_qos=lambda _: self._warn_qos(topic, "publisher"))
        return self.create_subscription(topic.type, topic.name, guarded, topic.qos, event_callbacks=events, raw=True)

    def outlet(self, topic: Topic, encode: Callable[..., bytes]) -> Outlet:
        """The sending end of a link between two nodes."""
        self.outlets[topic] = Outlet(self.advertise(topic), encode)
        return self.outlets[topic]

    def inlet(self, topic: Topic, decode: Callable[[Any], tuple[Any, ...]], handle: Callable[..., None]) -> None:
        """The receiving end of a link: `handle` gets what the outlet was sent."""
        self.inlets[topic] = self.listen(topic, lambda message: handle(*decode(message))), handle

    def catch_up(self, topic: Topic) -> None:
        """Handle what waits at an inlet, without going back to the executor."""
        if topic in self.inlets:
            subscription, _ = self.inlets[topic]
            for message in waiting(subscription):
                subscription.callback(message)

    def judge(self, verdict: Verdict, anyway: bool = False) -> bool:
        """Mirror a verdict in the diagnostics. Returns whether to send it: on a change, or if the timer is late."""
        changed = verdict.state != self.health.verdict.state
        self.health.verdict = verdict
        if changed:
            self._report()
        if not (anyway or changed or time.monotonic() - self._told > 1.5 * PERIOD):
            return False
        self._told = time.monotonic()
        return True

    def refuse(self, topic: Topic, error: DsrError) -> None:
        """Count and explain a message that cannot be used."""
        self.health.counts["messages refused"] += 1
        self.health.warn(
            f"refused {topic.name}", f"refused a message on {self.resolve_topic_name(topic.name)}: {error}"
        )

    def finished(self, people: People, started: float) -> None:
        """Note a cycle whose work began at the `time.perf_counter` value `started`."""
        latency = (self.now() - people.stamp) / NS
        self.health.cycle(len(people), time.perf_counter() - started, latency)

    def figures(self) -> Mapping[str, Any]:
        """The node's own values for the diagnostics."""
        return {}

    def expects_input(self) -> bool:
        """Whether silence is worth a warning."""
        return True

    def each_second(self) -> None:
        """Warn of silence, and publish the diagnostics."""
        if self.health.silence > INPUT_TIMEOUT and self.expects_input():
            topic = self.resolve_topic_name(self._source.name)
            cause = "its publisher is silent" if self.count_publishers(topic) else "nothing publishes it"
            self.health.warn("silence", f"no message on {topic} for {self.health.silence:.0f} s: {cause}", 0.5)
        self.health.measure()
        self._report()

    def _report(self) -> None:
        status = self.health.report(self.get_fully_qualified_name(), self.figures(), self.summary)
        header = wire.FACTORY.header(self.now(), "")
        self._diagnostics.publish(wire.encode(wire.FACTORY[DIAGNOSTICS.type_name](header=header, status=[status])))

    def _warn_qos(self, topic: Topic, peer: str) -> None:
        ours = f"reliable and {'transient local' if topic.latched else 'volatile'}, with no deadline"
        text = f"a {peer} of {self.resolve_topic_name(topic.name)} has incompatible QoS; make it {ours}"
        self.health.warn(f"qos {topic.name}", text, 30.0)


def compose(nodes: Sequence[PipelineNode]) -> None:
    """Let the nodes of one process call each other, with no messages between them."""
    outlets = {topic: outlet for node in nodes for topic, outlet in node.outlets.items()}
    for node in nodes:
        for topic in node.inlets.keys() & outlets.keys():
            subscription, outlets[topic].direct = node.inlets.pop(topic)
            node.destroy_subscription(subscription)
