"""Messages as the bytes that DDS carries.

rclpy copies an array several times on its way in or out, and builds each nested message twice, so the nodes publish
and subscribe raw.
"""

from collections.abc import Callable
from typing import Any

from dsr_ros.io.bags.cdr import decode, encode, prepare
from dsr_ros.io.bags.plain import plain_class
from dsr_ros.messages.factory import MessageFactory

__all__ = ["FACTORY", "decode", "encode", "encoder", "prepare"]

FACTORY = MessageFactory(plain_class)
"""Makes what `encode` takes, and what bags store."""


def encoder(type_name: str, make: Callable[..., Any]) -> Callable[..., bytes]:
    """`make`, which takes a factory and some content, as a function from that content to bytes."""
    prepare(type_name)
    return lambda *content: encode(make(FACTORY, *content))
