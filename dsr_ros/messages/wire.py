"""This package's messages as the bytes that DDS carries.

rclpy copies an array several times on its way in or out, and builds each nested message twice. rosbags writes and
reads the same bytes in a fraction of that time, so the nodes publish and subscribe raw.
"""

import struct
from collections.abc import Callable
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from dsr_ros.bags.definitions import own_types
from dsr_ros.errors import DsrError
from dsr_ros.files import share
from dsr_ros.messages.factory import MessageFactory

_BORROWED = {
    "std_msgs/msg/Header": "builtin_interfaces/Time stamp, string frame_id",
    "geometry_msgs/msg/Point": "float64 x, float64 y, float64 z",
    "geometry_msgs/msg/Point32": "float32 x, float32 y, float32 z",
    "geometry_msgs/msg/Vector3": "float64 x, float64 y, float64 z",
    "geometry_msgs/msg/Polygon": "Point32[] points",
    "diagnostic_msgs/msg/KeyValue": "string key, string value",
    "diagnostic_msgs/msg/DiagnosticStatus": "byte OK=0, byte WARN=1, byte ERROR=2, byte STALE=3, "
    "byte level, string name, string message, string hardware_id, KeyValue[] values",
    "diagnostic_msgs/msg/DiagnosticArray": "std_msgs/Header header, DiagnosticStatus[] status",
}
"""The standard types that every node needs. Loading all of ROS's would be an eighth of a node's start."""


@cache
def _usual_types() -> Typestore:
    texts = {name: fields.replace(", ", "\n") for name, fields in _BORROWED.items()}
    texts |= {f"dsr_ros/msg/{path.stem}": path.read_text(encoding="utf-8") for path in share("msg").glob("*.msg")}
    store = get_typestore(Stores.EMPTY)
    store.register({name: get_types_from_msg(text, name)[name] for name, text in texts.items()})
    return store


def _store(type_name: str) -> Typestore:
    return _usual_types() if type_name in _usual_types().fielddefs else own_types()


FACTORY = MessageFactory(lambda type_name: _store(type_name).types[type_name])
"""Makes what `encode` takes, and what bags store."""
_HEADER = 4  # bytes, from whose end the fields are aligned


def encode(message: Any) -> bytes:
    """What a publisher takes in place of a message."""
    return bytes(_store(message.__msgtype__).serialize_cdr(message, message.__msgtype__))


def encoder(type_name: str, make: Callable[..., Any]) -> Callable[..., bytes]:
    """`make`, which takes a factory and some content, as a function from that content to bytes."""
    prepare(type_name)
    return lambda *content: encode(make(FACTORY, *content))


def decode(data: bytes, type_name: str) -> Any:
    """What a raw subscription received, as a message whose arrays are aligned, writable views of one buffer."""
    buffer = bytearray(8 - _HEADER)
    buffer += data
    try:
        return _store(type_name).deserialize_cdr(memoryview(buffer)[8 - _HEADER :], type_name)
    except (SerdeError, struct.error, ValueError, IndexError, AssertionError) as error:  # by rosbags' version
        raise DsrError(
            f"it is not a {type_name} as this version of dsr_ros defines it, or its text is not UTF-8 ({error})"
        ) from None


def prepare(type_name: str) -> None:
    """Generate a type's code now, so that its first message does not wait for it."""
    _store(type_name).get_msgdef(type_name)
