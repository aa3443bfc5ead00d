"""Reads the top speed of Nav2's controllers from their parameters."""

from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

_PARAMETERS = (
    "vx_max",  # MPPI
    "desired_linear_vel",  # RegulatedPurePursuit
    "max_linear_vel",  # RegulatedPurePursuit, in later releases
    "max_vel_x",  # DWB
    "v_linear_max",  # Graceful
)
_PERIOD = 1.0  # seconds between two readings


class TopSpeed:
    """Asks the nodes that subscribe to `topic` for their top speed, again and again, since it can be changed."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node = node
        self._topic = topic
        self._subscribers: dict[str, _Subscriber] = {}
        node.create_timer(_PERIOD, self._ask, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._ask()

    @property
    def highest(self) -> float | None:
        """The top speed of the fastest controller in m/s, or None if none has told its own."""
        speeds = [speed for subscriber in self._subscribers.values() for speed in subscriber.speeds]
        return max(speeds, default=None)

    def _ask(self) -> None:
        endpoints = self._node.get_subscriptions_info_by_topic(self._topic)
        names = {f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}" for endpoint in endpoints}
        for name in self._subscribers.keys() - names:
            self._subscribers.pop(name).close()
        for name in names - self._subscribers.keys():
            self._subscribers[name] = _Subscriber(self._node, name)
        for subscriber in self._subscribers.values():
            subscriber.ask()


class _Subscriber:
    """One node's top speeds. It is asked for its parameters' names first, since these begin with a plugin's name."""

    def __init__(self, node: Node, name: str) -> None:
        self.speeds: list[float] = []
        self._node = node
        self._list = node.create_client(ListParameters, f"{name}/list_parameters")
        self._get = node.create_client(GetParameters, f"{name}/get_parameters")
        self._request: Any = None

    def ask(self) -> None:
        self._abandon_request()
        if self._list.service_is_ready():
            self._request = self._list.call_async(ListParameters.Request())
            self._request.add_done_callback(self._on_names)

    def close(self) -> None:
        self._abandon_request()
        self._node.destroy_client(self._list)
        self._node.destroy_client(self._get)

    def _abandon_request(self) -> None:
        """Give up the open request. Its answer may have come already, with its callback still waiting to run."""
        request = self._request
        self._request = None
        if request is not None:
            request.cancel()

    def _on_names(self, answer: Any) -> None:
        if answer is not self._request:
            return
        names = [name for name in answer.result().result.names if name.rpartition(".")[2] in _PARAMETERS]
        self._request = self._get.call_async(GetParameters.Request(names=names))
        self._request.add_done_callback(self._on_values)

    def _on_values(self, answer: Any) -> None:
        if not answer.cancelled():
            self.speeds = [value.double_value for value in answer.result().values if value.double_value > 0]
