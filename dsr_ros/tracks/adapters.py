"""The people in a tracker's message, as its layout says, still in the frames that the message names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import fields
from dsr_ros.tracks.layouts import LAYOUTS, WITHOUT_IDS, Layout, names_a_person
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import rotation

_SETTINGS = {part: f"{part}_field" for part in ("array", "id", "position", "velocity", "frame")} | {
    "kind": "class_field"
}
_QUATERNION = attrgetter("x", "y", "z", "w")
_OWN_FRAME = "header.frame_id"
_MESSAGE = "message"  # as frame_field, it sets the entries' own frames aside
_OWN_STAMP = range(NS // 20, NS)  # an entry this much older than the newest was seen at another time


class NotTracksError(DsrError):
    """A message has people, but none with both an id and a position. Other messages of its topic may."""


class NoIdsError(NotTracksError):
    """The input holds detections, not tracks."""

    def __init__(self, type_name: str) -> None:
        super().__init__(
            f"the {type_name} detections have no ids: a tracker is needed between the detector and dsr_ros, "
            "to give each person an id that lasts (or set id_field, if the id is in another field)"
        )


@dataclass(frozen=True)
class Report:
    """The P people of a message."""

    stamp: int
    """Nanoseconds; 0 if the message has no stamp."""
    source: str
    """The frame of its header; empty if it names none."""
    ids: list[str]
    places: list[tuple[int, str]]
    """Each person's own stamp and frame. Empty where all have those of the message."""
    positions: Array
    """(P, 3) metres."""
    velocities: Array | None = None
    variances: Array | None = None


class Adapter:
    """Reads the messages of one type. Make one with `adapter_for`."""

    def __init__(self, type_name: str, layout: Layout) -> None:
        self.type_name, self.layout = type_name, layout

    def read(self, message: Any) -> Report:
        """Raises `NotTracksError` if the people lack ids or positions, and `DsrError` if a field is not there."""
        layout, people = self.layout, self._people(message)
        header = getattr(message, "header", None)
        stamp, source = (nanoseconds(header.stamp), header.frame_id.lstrip("/")) if header else (0, "")
        if not len(people):
            return Report(stamp, source, [], [], np.zeros((0, 3)))
        ids = self._ids(people)
        stamps = [nanoseconds(person.header.stamp) for person in people] if hasattr(people[0], "header") else []
        stamp = stamp or max(stamps, default=0)
        positions = fields.vectors(people, layout.position, "position_field")
        if layout.no_position and np.isnan(positions).all():
            raise NotTracksError(f"the {self.type_name} detections have no position in 3D: {layout.no_position}")
        places = self._places(people, stamp, source, stamps)
        return Report(stamp, source, ids, places, positions, self._velocities(people), self._variances(people))

    def _people(self, message: Any) -> Sequence[Any]:
        layout, entries = self.layout, fields.follow(message, self.layout.array, "array_field")
        if fields.field_names(entries):
            entries = [entries]
        if not isinstance(entries, list | tuple):
            raise DsrError(f"array_field: '{layout.array}' of {self.type_name} is not a list of people")
        try:
            entries = layout.seen(entries)
        except AttributeError as error:
            raise DsrError(f"this version of {self.type_name} has another layout ({error}); set array_field") from None
        if not layout.kind:
            return entries
        classes = [fields.text(value, "class_field") for value in fields.column(entries, layout.kind, "class_field")]
        return [entry for entry, name in zip(entries, classes, strict=True) if layout.is_person(name)]

    def _ids(self, people: Sequence[Any]) -> list[str]:
        try:
            ids = [fields.text(value, "id_field") for value in fields.column(people, self.layout.id, "id_field")]
        except DsrError as error:
            hint = "" if self.layout.array else ". If a message lists several people, name the list with array_field"
            raise DsrError(f"{error}{hint}") from None
        if not any(ids):
            raise NoIdsError(self.type_name)
        return ids

    def _velocities(self, people: Sequence[Any]) -> Array | None:
        layout = self.layout
        if not layout.velocity:
            return None
        velocities = fields.vectors(people, layout.velocity, "velocity_field")
        if not layout.orientation:
            return velocities
        turns = np.array([_QUATERNION(value) for value in fields.column(people, layout.orientation, "orientation")])
        with np.errstate(invalid="ignore", over="ignore"):
            return rotation(turns).apply(velocities)

    def _variances(self, people: Sequence[Any]) -> Array | None:
        if not self.layout.variance:
            return None
        try:
            return fields.variances(fields.column(people, self.layout.variance, "variance"))
        except DsrError:  # a version of the type that has none serves as well
            return None

    def _places(self, people: Sequence[Any], stamp: int, source: str, stamps: list[int]) -> list[tuple[int, str]]:
        """Each entry's stamp and frame. Those of the message serve where it has none of its own."""
        field = self.layout.frame or (_OWN_FRAME if stamps and self.layout.id != _OWN_FRAME else _MESSAGE)
        if field == _MESSAGE:
            return []
        values = fields.column(people, field, "frame_field")
        frames = [fields.text(getattr(value, "frame_id", value), "frame_field").lstrip("/") for value in values]
        default = source or next(filter(None, frames), "")
        newest = max(stamps, default=0)
        times = [own if own and newest - own in _OWN_STAMP else stamp for own in stamps] or [stamp] * len(people)
        return [(time, frame or default) for time, frame in zip(times, frames, strict=True)]


def adapter_for(type_name: str, settings: Settings | None = None) -> Adapter:
    """The adapter for a type such as `people_msgs/msg/People`.

    The `*_field` settings override a known layout. With `array_field`, they are the whole layout.
    """
    settings, type_name = settings or Settings(), full_name(type_name)
    given: dict[str, Any] = {part: value for part, name in _SETTINGS.items() if (value := getattr(settings, name))}
    known, missing = LAYOUTS.get(type_name), [f"{name}_field" for name in ("id", "position") if name not in given]
    if not missing and ("array" in given or known is None):
        layout = Layout(**{"array": ""} | given)
    elif known is not None:
        unfiltered = replace(known, seen=list, kind="")
        layout = replace(unfiltered if "array" in given else known, **given)
    elif type_name in WITHOUT_IDS:
        raise NoIdsError(type_name)
    else:
        hint = "" if "array" in given else ", and array_field if a message lists several people"
        raise DsrError(f"{type_name} is not a known type of tracks; name its fields with {', '.join(missing)}{hint}")
    return Adapter(type_name, _with_classes(layout, settings, type_name))


def _with_classes(layout: Layout, settings: Settings, type_name: str) -> Layout:
    if wanted := {name.strip().casefold() for name in settings.person_classes.split(",")} - {""}:
        if not layout.kind:
            raise DsrError(f"person_classes needs class_field, to say where an entry of {type_name} has its class")
        return replace(layout, is_person=lambda name: name.strip().casefold() in wanted)
    return replace(layout, is_person=_is_word_for_person) if settings.class_field else layout


def _is_word_for_person(name: str) -> bool:
    if name.isdecimal():
        raise DsrError(f"class_field gives numbers, such as {name}; say which are people with person_classes")
    return names_a_person(name)


def full_name(type_name: str) -> str:
    """`package/msg/Type`, also for `package/Type`."""
    return type_name.replace("/", "/msg/") if type_name.count("/") == 1 else type_name


def nanoseconds(time: Any) -> int:
    """A `builtin_interfaces/Time` as one number."""
    return int(time.sec) * NS + int(time.nanosec)
