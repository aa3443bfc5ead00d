"""The parts that every conversion uses: message classes, times, points and flat arrays."""

import math
from array import array
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.tracks.adapters import full_name, nanoseconds
from dsr_ros.tracks.prefixes import NS

_TYPE_CODES: dict[type, str] = {
    np.int8: "b",
    np.uint8: "B",
    np.uint16: "H",
    np.int64: "q",
    np.uint64: "Q",
    np.float32: "f",
    np.float64: "d",
}


@cache
def generated_class(type_name: str) -> Any:
    """Return the class that ROS generated for a type such as `std_msgs/msg/Header`."""
    module, _, name = full_name(type_name).replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError):
        package = type_name.partition("/")[0]
        raise DsrError(f"the message type {type_name} is not installed; install or source {package}") from None


class MessageFactory:
    """Makes messages, so that one conversion serves both the nodes and the bags.

    By default it makes rclpy's messages. `classes` maps a type's name to another class, such as one of the `rosbags`
    library. Those classes hold numpy arrays, and must be given every field.
    """

    def __init__(self, classes: Callable[[str], Any] | None = None) -> None:
        find_class = classes or generated_class
        self._find_class = cache(lambda name: find_class(full_name(name)))
        self._holds_numpy = classes is not None

    def __getitem__(self, type_name: str) -> Any:
        """Return the class of a type such as `geometry_msgs/Point`."""
        return self._find_class(type_name)

    def time(self, stamp: int) -> Any:
        """Make a `Time` from nanoseconds."""
        sec, nanosec = divmod(int(stamp), NS)
        return self["builtin_interfaces/Time"](sec=sec, nanosec=nanosec)

    def duration(self, seconds: float) -> Any:
        sec, nanosec = divmod(round(seconds * NS), NS)
        return self["builtin_interfaces/Duration"](sec=sec, nanosec=nanosec)

    def header(self, stamp: int, frame_id: str) -> Any:
        return self["std_msgs/Header"](stamp=self.time(stamp), frame_id=frame_id)

    def point(self, x: float, y: float, z: float = 0.0) -> Any:
        return self["geometry_msgs/Point"](x=float(x), y=float(y), z=float(z))

    def vector(self, x: float, y: float, z: float = 0.0) -> Any:
        return self["geometry_msgs/Vector3"](x=float(x), y=float(y), z=float(z))

    def pose(self, x: float, y: float, z: float = 0.0, yaw: float = 0.0) -> Any:
        orientation = self["geometry_msgs/Quaternion"](x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
        return self["geometry_msgs/Pose"](position=self.point(x, y, z), orientation=orientation)

    def flat(self, values: ArrayLike, dtype: type) -> Any:
        """Make an array field. rclpy takes an `array.array` whole, and anything else item by item."""
        numbers: Array = np.asarray(values, dtype).ravel()
        if self._holds_numpy:
            return numbers
        return array(_TYPE_CODES[dtype], numbers.tobytes())

    def rows(self, values: Array, dtype: type) -> list[Any]:
        """Make an array field of each row."""
        return [self.flat(row, dtype) for row in values]


def seconds(duration: Any) -> float:
    """Convert a `builtin_interfaces/Duration` to seconds."""
    return nanoseconds(duration) / NS


def shaped(name: str, field: Any, dtype: type, *shape: int) -> Array:
    """View the array field `name` as an array of `shape`. Raises `DsrError` if its length does not fit."""
    if len(field) != math.prod(shape):
        raise DsrError(f"{name} has {len(field)} values, where {' x '.join(map(str, shape))} were expected")
    return np.asarray(field, dtype).reshape(shape)


def stacked(name: str, messages: Sequence[Any], dtype: type, *shape: int) -> Array:
    """Stack the array field `name` of M messages into an array of (M, *shape)."""
    fields = [shaped(name, getattr(message, name), dtype, *shape) for message in messages]
    return np.array(fields, dtype).reshape(len(fields), *shape)
