"""The parts that every conversion uses: message classes, times and flat arrays."""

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
    np.uint16: "H",
    np.int64: "q",
    np.uint64: "Q",
    np.float32: "f",
    np.float64: "d",
}


@cache
def generated_class(type_name: str) -> Any:
    """The class that ROS generated for a type such as `std_msgs/msg/Header`."""
    module, _, name = full_name(type_name).replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError):
        package = type_name.partition("/")[0]
        raise DsrError(f"the message type {type_name} is not installed; install or source {package}") from None


class MessageFactory:
    """Makes rclpy's messages or, given a function from type names to classes, ones that hold numpy arrays."""

    def __init__(self, classes: Callable[[str], Any] | None = None) -> None:
        find = classes or generated_class
        self._classes = cache(lambda name: find(full_name(name)))
        self._numpy = classes is not None

    def __getitem__(self, type_name: str) -> Any:
        """The class of a type such as `geometry_msgs/Point`."""
        return self._classes(type_name)

    def time(self, stamp: int) -> Any:
        return self["builtin_interfaces/Time"](sec=int(stamp) // NS, nanosec=int(stamp) % NS)

    def duration(self, seconds: float) -> Any:
        whole, part = divmod(round(seconds * NS), NS)
        return self["builtin_interfaces/Duration"](sec=whole, nanosec=part)

    def header(self, stamp: int, frame_id: str) -> Any:
        return self["std_msgs/Header"](stamp=self.time(stamp), frame_id=frame_id)

    def flat(self, values: ArrayLike, dtype: type) -> Any:
        """An array field. rclpy takes an `array.array` whole, and anything else item by item."""
        numbers: Array = np.asarray(values, dtype).ravel()
        return numbers if self._numpy else array(_TYPE_CODES[dtype], numbers.tobytes())

    def rows(self, values: Array, dtype: type) -> list[Any]:
        """An array field for each row."""
        table: Array = np.ascontiguousarray(values, dtype).reshape(len(values), math.prod(values.shape[1:]))
        return list(table) if self._numpy else [self.flat(row, dtype) for row in table]


def seconds(duration: Any) -> float:
    """A `builtin_interfaces/Duration` as a number."""
    return nanoseconds(duration) / NS


def shaped(name: str, field: Any, dtype: type, *shape: int) -> Array:
    """An array field as an array of `shape`, without a copy."""
    if len(field) != math.prod(shape):
        raise DsrError(f"{name} has {len(field)} values, where {' x '.join(map(str, shape))} were expected")
    return np.asarray(field, dtype).reshape(shape)


def stacked(name: str, messages: Sequence[Any], dtype: type, *shape: int) -> Array:
    """(messages, *shape) the array field `name` of each message."""
    fields, size = [getattr(message, name) for message in messages], math.prod(shape)
    for length in set(map(len, fields)) - {size}:
        raise DsrError(f"{name} has {length} values, where {' x '.join(map(str, shape))} were expected")
    return np.array(fields, dtype).reshape(len(fields), *shape)
