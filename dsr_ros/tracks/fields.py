"""Reads values from messages of any type, by the paths of their fields. rclpy's and rosbags' messages both serve.

An *entry* is one person in a tracker's message. `setting` names the parameter that an error tells the user to change.
"""

import re
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from operator import attrgetter
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError, unknown
from dsr_ros.planar import Array
from dsr_ros.tracks.recording import known_variances

Field = str | Callable[[Any], Any]
"""A dotted path into an entry, or a function of the entry."""

_NO_VECTOR = (np.nan, np.nan, np.nan)
_WRAPPERS = ("pose", "position", "center", "point", "twist", "linear", "vector")  # fields that lead on to x, y and z
_Y_VARIANCE_INDEX = {4: 3, 6: 3, 9: 4, 36: 7}  # by the size of a flat covariance matrix; 6 is an upper triangle


def follow(value: Any, path: str, setting: str) -> Any:
    """Return what a path such as `results[0].pose` leads to. An index past the end of a list gives None."""
    for step in re.findall(r"[^.\[\]\s]+", path):
        if step.isdecimal() and hasattr(value, "__len__"):
            if int(step) >= len(value):
                return None
            value = value[int(step)]
        elif hasattr(value, step):
            value = getattr(value, step)
        elif isinstance(value, list):
            raise DsrError(f"{setting}: '{step}' follows a list in '{path}'; put an index such as [0] before it")
        else:
            raise DsrError(f"{setting}: {unknown('field', step, field_names(value))}")
    return value


def field_names(value: Any) -> list[str]:
    """Return the names of a message's fields. Anything that is not a message has none."""
    if hasattr(value, "get_fields_and_field_types"):  # rclpy's
        return list(value.get_fields_and_field_types())
    members = getattr(value, "__dataclass_fields__", ())  # rosbags', which include the constants
    return [name for name in members if name.islower() and not name.startswith("_")]


def column(entries: Sequence[Any], field: Field, setting: str) -> list[Any]:
    """Return a field's value in each entry."""
    read = attrgetter(field) if isinstance(field, str) else field
    try:
        return [read(entry) for entry in entries]
    except AttributeError as error:
        if not isinstance(field, str):
            raise DsrError(f"this version of the message has another layout ({error}); set {setting}") from None
        return [follow(entry, field, setting) for entry in entries]  # it reads indices, and explains a wrong name


def text(value: Any, setting: str) -> str:
    """Convert an id, a class or a frame's name to text. A UUID of zeros, or None, gives empty text."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return f"{value:.17g}"
    value = getattr(value, "uuid", value)
    is_bytes = isinstance(value, bytes) or getattr(value, "itemsize", 0) == 1
    if is_bytes:
        return bytes(value).hex() if any(value) else ""
    if value is None:
        return ""
    raise DsrError(f"{setting} must lead to text, a number or a UUID, not to a {type(value).__name__}")


def vectors(entries: Sequence[Any], field: Field, setting: str) -> Array:
    """Return a field's (P, 3) points or vectors. They are NaN where an entry has none."""
    values = column(entries, field, setting)
    sample = next((value for value in values if value is not None), None)
    if sample is None:
        return np.full((len(values), 3), np.nan)
    read = _vector_reader(sample, setting)
    try:
        return np.array([_NO_VECTOR if value is None else read(value) for value in values], dtype=np.float64)
    except (TypeError, ValueError, IndexError):
        raise DsrError(f"{setting} must lead to a point, a pose or 2 to 3 numbers") from None


def _vector_reader(sample: Any, setting: str) -> Callable[[Any], Sequence[float]]:
    """Return a function that gives (x, y, z) of values like `sample`."""
    if hasattr(sample, "__len__") and not isinstance(sample, str):
        return _vector_of_numbers
    path = ""
    while not (hasattr(sample, "x") and hasattr(sample, "y")):
        wrapper = next((name for name in _WRAPPERS if hasattr(sample, name)), None)
        if wrapper is None:
            raise DsrError(f"{setting} must lead to a point, a pose or 2 to 3 numbers, not a {type(sample).__name__}")
        sample = getattr(sample, wrapper)
        path += f"{wrapper}."
    if hasattr(sample, "z"):
        return attrgetter(f"{path}x", f"{path}y", f"{path}z")
    read_xy = attrgetter(f"{path}x", f"{path}y")
    return lambda value: (*read_xy(value), 0.0)


def _vector_of_numbers(numbers: Sequence[float]) -> Sequence[float]:
    if not len(numbers):
        return _NO_VECTOR
    z = numbers[2] if len(numbers) > 2 else 0.0
    return numbers[0], numbers[1], z


def variances(values: list[Any]) -> Array:
    """Return (P,) variances from numbers or flat covariance matrices: the mean along x and y, or 0 if unknown."""
    table = np.array(values, dtype=np.float64)
    if table.ndim == 2:
        y_index = _Y_VARIANCE_INDEX.get(table.shape[1], 0)
        table = table[:, 0] / 2 + table[:, y_index] / 2
    return known_variances(table)
