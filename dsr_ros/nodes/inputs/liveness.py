"""For `silent_when_empty`: whether the nodes that publish a topic are alive, though they send nothing.

DDS lists a killed publisher for many seconds, and a frozen one perhaps for ever. So each node is asked for the types
of no parameters, which any node answers that spins and has its parameter services.
"""

import math
import time
from collections import deque
from typing import Any

from rcl_interfaces.srv import GetParameterTypes
from rclpy.node import Node

_TIMEOUT = 0.7  # seconds without an answer
_MOST_OPEN = 5  # questions that may await their answer


class _Peer:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._answered = math.inf  # one that has never answered may not be able to
        self._open: deque[Any] = deque()

    def ask(self) -> None:
        if len(self._open) >= _MOST_OPEN:
            self.client.remove_pending_request(self._open.popleft())
        if self.client.service_is_ready():
            self._open.append(self.client.call_async(GetParameterTypes.Request()))
            self._open[-1].add_done_callback(self._on_answer)

    def _on_answer(self, _: Any) -> None:
        self._answered = time.monotonic()

    @property
    def is_absent(self) -> bool:
        return time.monotonic() - self._answered > _TIMEOUT


class Liveness:
    """Call `update` several times a second; each call asks once."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node = node
        self._topic = topic
        self._peers: dict[str, _Peer] = {}

    def update(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        names = {f"{one.node_namespace.rstrip('/')}/{one.node_name}" for one in publishers}
        for name in self._peers.keys() - names:
            self._node.destroy_client(self._peers.pop(name).client)
        for name in names - self._peers.keys():
            self._peers[name] = _Peer(self._node.create_client(GetParameterTypes, f"{name}/get_parameter_types"))
        for peer in self._peers.values():
            peer.ask()

    def absent(self) -> list[str]:
        """Return the nodes that used to answer, and have stopped."""
        return [name for name, peer in self._peers.items() if peer.is_absent]
