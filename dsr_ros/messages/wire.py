"""This package's messages as the bytes that DDS carries.

rclpy copies an array several times on its way in or out, and builds each nested message twice. rosbags writes and
reads the same bytes in a fraction of that time, so the nodes publish and subscribe raw.
"""

import struct
from collections.abc import Callable
from typing import Any

from rosbags.serde import SerdeError

from dsr_ros.bags.definitions import own_types
from dsr_ros.errors import DsrError
from dsr_ros.messages.factory import MessageFactory

FACTORY = MessageFactory(own_types().types.__getitem__)
"""Makes what `encode` takes, and what bags store."""
_HEADER = 4  # bytes, from whose end the fields are aligned


def encode(message: Any) -> bytes:
    """What a publisher takes in place of a message."""
    return bytes(own_types().serialize_cdr(message, message.__msgtype__))


def encoder(type_name: str, make: Callable[..., Any]) -> Callable[..., bytes]:
    """`make`, which takes a factory and some content, as a function from that content to bytes."""
    prepare(type_name)
    return lambda *content: encode(make(FACTORY, *content))


def decode(data: bytes, type_name: str) -> Any:
    """What a raw subscription received, as a message whose arrays are aligned, writable views of one buffer."""
    buffer = bytearray(8 - _HEADER)
    buffer += data
    try:
        return own_types().deserialize_cdr(memoryview(buffer)[8 - _HEADER :], type_name)
    except (SerdeError, struct.error, ValueError, IndexError, AssertionError) as error:  # by rosbags' version
        raise DsrError(
            f"it is not a {type_name} as this version of dsr_ros defines it, or its text is not UTF-8 ({error})"
        ) from None


def prepare(type_name: str) -> None:
    """Generate a type's code now, so that its first message does not wait for it."""
    own_types().get_msgdef(type_name)
