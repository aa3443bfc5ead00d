"""Tracker messages as frames. Fields are read by name, so rclpy's and rosbags' messages both serve."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from numbers import Integral, Real
from operator import attrgetter
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError, unknown
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks.layouts import LAYOUTS, WITHOUT_IDS, Field, Layout
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import Rigid, rotate

_HOLDERS = ("pose", "position", "center", "point", "twist", "linear", "vector")
_Y_VARIANCE = {4: 3, 6: 3, 9: 4, 36: 7}  # by the size of a covariance; 6 is an upper triangle
_QUATERNION = attrgetter("x", "y", "z", "w")


class NoIdsError(DsrError):
    """The input holds detections, not tracks."""

    def __init__(self, type_name: str) -> None:
        super().__init__(
            f"the {type_name} detections have no ids: a tracker is needed between the detector and dsr_ros, "
            "to give each person an id that lasts (or set id_field, if the id is in another field)"
        )


class Adapter:
    """Reads the messages of one type. Make one with `adapter_for`."""

    def __init__(self, type_name: str, layout: Layout) -> None:
        self.type_name, self.layout = type_name, layout

    def stamp(self, message: Any) -> int:
        """The message's time in nanoseconds; 0 if it has none."""
        if hasattr(message, "header") and (stamp := nanoseconds(message.header.stamp)):
            return stamp
        return max((nanoseconds(e.header.stamp) for e in self._people(message) if hasattr(e, "header")), default=0)

    def frame_id(self, message: Any) -> str:
        """The frame of the message's positions; empty if it names none."""
        if hasattr(message, "header") and message.header.frame_id:
            return str(message.header.frame_id).lstrip("/")
        names = {e.header.frame_id.lstrip("/") for e in self._people(message) if hasattr(e, "header")} - {""}
        if len(names) > 1:
            raise DsrError(f"one message has people in several frames ({', '.join(sorted(names))}); publish one frame")
        return names.pop() if names else ""

    def frame(self, message: Any, transform: Rigid | None = None) -> Frame:
        """The message's people, taken through `transform` and then onto the ground plane.

        Raises `NoIdsError` if none of them has an id, and `DsrError` if a field is not there.
        """
        layout, people = self.layout, self._people(message)
        if not len(people):
            return Frame(self.stamp(message), [], np.zeros((0, 2)))
        ids = [_text(value) for value in _column(people, layout.id, "id_field")]
        if not any(ids):
            raise NoIdsError(self.type_name)
        positions = _vectors(people, layout.position, "position_field")
        velocities = _vectors(people, layout.velocity, "velocity_field") if layout.velocity else None
        if velocities is not None and layout.orientation:
            turns = np.array([_QUATERNION(value) for value in _column(people, layout.orientation, "orientation")])
            with np.errstate(invalid="ignore", over="ignore"):
                velocities = rotate(turns, velocities)
        if transform is not None:
            positions = transform.points(positions)
            velocities = None if velocities is None else transform.vectors(velocities)
        variances = _variances(_column(people, layout.variance, "variance")) if layout.variance else None
        velocities = None if velocities is None else velocities[:, :2]
        return Frame(self.stamp(message), ids, positions[:, :2], velocities, variances)

    def _people(self, message: Any) -> Sequence[Any]:
        entries = _follow(message, self.layout.array, "array_field")
        if not isinstance(entries, list | tuple):
            raise DsrError(f"array_field: '{self.layout.array}' of {self.type_name} is not a list of people")
        try:
            return self.layout.people(entries)
        except AttributeError as error:
            raise DsrError(f"this version of {self.type_name} has another layout ({error}); set array_field") from None


def adapter_for(type_name: str, settings: Settings | None = None) -> Adapter:
    """The adapter for a type such as `people_msgs/msg/People`.

    The `*_field` settings override a known layout. With `array_field`, they are the whole layout.
    """
    settings, type_name = settings or Settings(), full_name(type_name)
    fields: dict[str, Any] = {
        name: value for name in ("array", "id", "position", "velocity") if (value := getattr(settings, f"{name}_field"))
    }
    if {"array", "id", "position"} <= fields.keys():
        return Adapter(type_name, Layout(**fields))
    if type_name in LAYOUTS:
        if "array" in fields:
            fields["people"] = list
        return Adapter(type_name, replace(LAYOUTS[type_name], **fields))
    if type_name in WITHOUT_IDS:
        raise NoIdsError(type_name)
    missing = [f"{name}_field" for name in ("array", "id", "position") if name not in fields]
    raise DsrError(f"{type_name} is not a known type of tracks; name its fields with {', '.join(missing)}")


def full_name(type_name: str) -> str:
    """`package/msg/Type`, also for `package/Type`."""
    return type_name.replace("/", "/msg/") if type_name.count("/") == 1 else type_name


def nanoseconds(time: Any) -> int:
    """A `builtin_interfaces/Time` as one number."""
    return int(time.sec) * NS + int(time.nanosec)


@cache
def _steps(path: str) -> list[str]:
    return re.findall(r"[^.\[\]\s]+", path)


def _follow(value: Any, path: str, setting: str) -> Any:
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
            raise DsrError(f"{setting}: {unknown('field', step, _field_names(value))}")
    return value


def _field_names(value: Any) -> list[str]:
    if hasattr(value, "get_fields_and_field_types"):  # rclpy's
        return list(value.get_fields_and_field_types())
    return [name for name in getattr(value, "__dataclass_fields__", ()) if name.islower() and name[0] != "_"]


def _column(people: Sequence[Any], field: Field, setting: str) -> list[Any]:
    """A field's value for everyone."""
    try:
        return list(map(attrgetter(field) if isinstance(field, str) else field, people))
    except AttributeError as error:
        if not isinstance(field, str):
            raise DsrError(f"this version of the message has another layout ({error}); set {setting}") from None
        return [_follow(person, field, setting) for person in people]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, Real):
        return str(value) if isinstance(value, Integral) else f"{value:.17g}"
    value = getattr(value, "uuid", value)
    if isinstance(value, bytes) or getattr(value, "itemsize", 0) == 1:
        return bytes(value).hex() if any(value) else ""
    if value is None:
        return ""
    raise DsrError(f"id_field must lead to text, a number or a UUID, not to a {type(value).__name__}")


def _vectors(people: Sequence[Any], field: Field, setting: str) -> Array:
    """(P, 3) points or vectors; NaN where someone has none."""
    values, none = _column(people, field, setting), (np.nan,) * 3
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


def _variances(values: list[Any]) -> Array:
    """(P,) the mean of the variances along x and y; 0 where that is not a positive number."""
    table = np.array(values, dtype=np.float64)
    if table.ndim == 2:
        table = table[:, 0] / 2 + table[:, _Y_VARIANCE.get(table.shape[1], 0)] / 2
    return np.where((table > 0) & (table < 1e12), table, 0.0)
