"""A link carries one stage's results to the next stage.

Between two processes it is a topic. Between composed nodes it is a function call, and the results are then converted to
a message only for other subscribers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from dsr_ros.messages import MessageFactory


class LinkSender:
    """The sending end of a link. `to_message` takes a message factory and the results."""

    def __init__(self, publisher: Any, factory: MessageFactory, to_message: Callable[..., Any]) -> None:
        self._publisher = publisher
        self._factory = factory
        self._to_message = to_message
        self.local_handlers: list[Callable[..., None]] = []
        """The handlers of the active receiving nodes that are in this process."""

    def send(self, *results: Any) -> None:
        for handler in self.local_handlers:
            handler(*results)
        if not self.local_handlers or self._publisher.get_subscription_count():
            self._publisher.publish(self._to_message(self._factory, *results))


class LinkReceiver(NamedTuple):
    """The receiving end of a link. It has no subscription once its sender is known to be in this process."""

    subscription: Any
    handler: Callable[..., None]
