"""Values from messages, by the paths of their fields. rclpy's and rosbags' messages both serve."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Integral, Real
from operator import attrgetter
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError, unknown
from dsr_ros.planar import Array
from dsr_ros.tracks.recording import known_variances

Field = str | Callable[[Any], Any]
"""A dotted path into a person's entry, or a function of the entry."""

_HOLDERS = ("pose", "position", "center", "point", "twist", "linear", "vector")
_Y_VARIANCE = {4: 3, 6: 3, 9: 4, 36: 7}  # by the size of a covariance; 6 is an upper triangle


@cache
def _steps(path: str) -> list[str]:
    return re.findall(r"[^.\[\]\s]+", path)


def follow(value: Any, path: str, setting: str) -> Any:
    """What a path such as `results[0].pose` leads to; None past the end of a list."""
    for step in _steps(path):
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
    if hasattr(value, "get_fields_and_field_types"):  # rclpy's
        return list(value.get_fields_and_field_types())
    return [name for name in getattr(value, "__dataclass_fields__", ()) if name.islower() and name[0] != "_"]


def column(people: Sequence[Any], field: Field, setting: str) -> list[Any]:
    """A field's value for everyone."""
    try:
        return list(map(attrgetter(field) if isinstance(field, str) else field, people))
    except AttributeError as error:
        if not isinstance(field, str):
            raise DsrError(f"this version of the message has another layout ({error}); set {setting}") from None
        return [follow(person, field, setting) for person in people]


def text(value: Any, setting: str) -> str:
    """An id, a class or a frame."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        return str(value) if isinstance(value, Integral) else f"{value:.17g}"
    value = getattr(value, "uuid", value)
    if isinstance(value, bytes) or getattr(value, "itemsize", 0) == 1:
        return bytes(value).hex() if any(value) else ""
    if value is None:
        return ""
    raise DsrError(f"{setting} must lead to text, a number or a UUID, not to a {type(value).__name__}")


def vectors(people: Sequence[Any], field: Field, setting: str) -> Array:
    """(P, 3) points or vectors; NaN where someone has none."""
    values, none = column(people, field, setting), (np.nan,) * 3
    if (sample := next((value for value in values if value is not None), None)) is None:
        return np.full((len(values), 3), np.nan)
    read = _reader(sample, setting)
    try:
        return np.array([none if value is None else read(value) for value in values], dtype=np.float64)
    except (TypeError, ValueError, IndexError):
        raise DsrError(f"{setting} must lead to a point, a pose or 2 to 3 numbers") from None


def _reader(sample: Any, setting: str) -> Callable[[Any], Sequence[float]]:
    """The function that gives (x, y, z) for values like `sample`."""
    if hasattr(sample, "__len__") and not isinstance(sample, str):
        return lambda numbers: (
            (numbers[0], numbers[1], numbers[2] if len(numbers) > 2 else 0) if len(numbers) else (np.nan,) * 3
        )
    path = ""
    while not (hasattr(sample, "x") and hasattr(sample, "y")):
        if (holder := next((name for name in _HOLDERS if hasattr(sample, name)), None)) is None:
            raise DsrError(f"{setting} must lead to a point, a pose or 2 to 3 numbers, not a {type(sample).__name__}")
        sample, path = getattr(sample, holder), f"{path}{holder}."
    if hasattr(sample, "z"):
        return attrgetter(f"{path}x", f"{path}y", f"{path}z")
    planar = attrgetter(f"{path}x", f"{path}y")
    return lambda value: (*planar(value), 0.0)


def variances(values: list[Any]) -> Array:
    """(P,) the mean of the variances along x and y; 0 where that is not a positive number."""
    table = np.array(values, dtype=np.float64)
    if table.ndim == 2:
        table = table[:, 0] / 2 + table[:, _Y_VARIANCE.get(table.shape[1], 0)] / 2
    return known_variances(table)
