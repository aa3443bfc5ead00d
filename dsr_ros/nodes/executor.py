"""An executor that costs less for each message."""

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.service import Service
from rclpy.subscription import Subscription
from rclpy.waitable import Waitable

_TURN = 0.5  # seconds


class LeanExecutor(SingleThreadedExecutor):
    """While messages flow, it looks at services and QoS events only now and then.

    rclpy builds its wait set anew for every message, and a node's seven parameter services and its
    events are most of that work. When messages stop, the next timer brings everything back.
    """

    def __init__(self) -> None:
        super().__init__()
        self._everything = True
        self._last_turn = self._last_message = 0.0

    def get_nodes(self) -> list[Any]:
        """Called once for each wait set."""
        now = time.monotonic()
        self._everything = now - min(self._last_turn, self._last_message) > _TURN
        if self._everything:
            self._last_turn = now
        return list(super().get_nodes())

    def can_execute(self, entity: Any) -> bool:
        return (self._everything or not isinstance(entity, Service | Waitable)) and super().can_execute(entity)

    def wait_for_ready_callbacks(self, *args: Any, **kwargs: Any) -> Any:
        ready: Any = super().wait_for_ready_callbacks(*args, **kwargs)
        if isinstance(ready[1], Subscription):
            self._last_message = time.monotonic()
        elif isinstance(ready[1], Service):  # one request is often followed by more
            self._last_message = 0.0
        return ready
