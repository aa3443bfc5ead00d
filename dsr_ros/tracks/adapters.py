"""The people in a tracker's message, as its layout says, still in the frames that the message names."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError, printable
from dsr_ros.laser import SCAN_TYPE, Scan
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes, fields
from dsr_ros.tracks.layouts import LAYOUTS, Layout, names_a_person, sounds_human
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import NO_ID
from dsr_ros.tracks.rigid import rotation

_SETTINGS = {part: f"{part}_field" for part in ("array", "id", "position", "velocity", "frame")} | {
    "kind": "class_field"
}
_QUATERNION = attrgetter("x", "y", "z", "w")
_OWN_FRAME = "header.frame_id"
_MESSAGE = "message"  # as frame_field, it sets the entries' own frames aside
_CLASSES = 12  # so many are named
_OWN_STAMP = range(NS // 20, NS)  # an entry this much older than the newest was seen at another time


class NotTracksError(DsrError):
    """A message cannot be used, though others of its topic may."""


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
    scan: Scan | None = None
    """Given if the people are yet to be found in it."""


class Adapter:
    """Reads the messages of one type. Make one with `adapter_for`."""

    def __init__(self, type_name: str, layout: Layout, ledger: causes.Ledger) -> None:
        self.type_name, self.layout, self._ledger = type_name, layout, ledger
        self._others: Counter[str] | None = Counter()  # the classes that were left out, until a person comes

    def read(self, message: Any) -> Report:
        """Raises `NotTracksError` if the people lack positions, and `DsrError` if a field is not there."""
        if self.type_name == SCAN_TYPE:
            return _read_scan(message)
        layout, people = self.layout, self._people(message)
        header = getattr(message, "header", None)
        stamp, source = (nanoseconds(header.stamp), header.frame_id.lstrip("/")) if header else (0, "")
        if not len(people):
            return Report(stamp, source, [], [], np.zeros((0, 3)))
        ids = self._ids(people)
        stamps = [nanoseconds(person.header.stamp) for person in people] if hasattr(people[0], "header") else []
        stamp = stamp or max(stamps, default=0)
        with self._hinting():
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
            listed, entries = len(entries), layout.seen(entries)
        except AttributeError as error:
            raise DsrError(f"this version of {self.type_name} has another layout ({error}); set array_field") from None
        self._ledger.add(causes.NO_OBSERVATION, max(listed - len(entries), 0))
        if not layout.kind:
            return entries
        classes = [fields.text(value, "class_field") for value in fields.column(entries, layout.kind, "class_field")]
        people = [entry for entry, name in zip(entries, classes, strict=True) if layout.is_person(name)]
        self._count_others(classes, len(entries) - len(people))
        return people

    def _count_others(self, classes: list[str], count: int) -> None:
        """Until some entry is a person, an empty room may be a class that is misnamed."""
        if count < len(classes):
            self._others = None
        if self._others is None or not count:
            self._ledger.add(causes.OTHER_CLASS, count)
            return
        seen = self._others
        seen.update(name[:40] if name[:40] in seen or len(seen) < _CLASSES else "..." for name in classes)
        listing = ", ".join(f"'{printable(name)}' ({times:,})" for name, times in seen.most_common())
        reason = f"all {seen.total():,} entries so far were left out for their class: {listing}. See person_classes"
        self._ledger.add(causes.CLASS_MISNAMED if any(map(sounds_human, seen)) else causes.NO_CLASS_FITS, count, reason)

    def _ids(self, people: Sequence[Any]) -> list[str]:
        if not self.layout.id:
            return [""] * len(people)
        with self._hinting():
            return [fields.text(value, "id_field") for value in fields.column(people, self.layout.id, "id_field")]

    @contextmanager
    def _hinting(self) -> Iterator[None]:
        try:
            yield
        except DsrError as error:
            hint = "" if self.layout.array else ". If a message lists several people, name the list with array_field"
            raise DsrError(f"{error}{hint}") from None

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


def _read_scan(message: Any) -> Report:
    try:
        scan = Scan.from_message(message)
    except DsrError as error:
        raise NotTracksError(str(error)) from None
    return Report(scan.stamp, scan.frame, [], [], np.zeros((0, 3)), scan=scan)


def adapter_for(type_name: str, settings: Settings | None = None, ledger: causes.Ledger | None = None) -> Adapter:
    """The adapter for a type such as `people_msgs/msg/People`. It counts in `ledger` what it leaves out.

    The `*_field` settings override a known layout. With `array_field` and `id_field`, they are the whole layout.
    """
    settings, type_name = settings or Settings(), full_name(type_name)
    given: dict[str, Any] = {part: value for part, name in _SETTINGS.items() if (value := getattr(settings, name))}
    known = LAYOUTS.get(type_name)
    if given.get("id") == NO_ID:
        given["id"] = ""
    if "position" in given and (known is None or given.keys() >= {"array", "id"}):
        layout = Layout(**{"array": "", "id": ""} | given)
    elif known is not None:
        unfiltered = replace(known, seen=list, kind="")
        layout = replace(unfiltered if "array" in given else known, **given)
    else:
        hint = "" if "id" in given else ", id_field if it has ids"
        hint += "" if "array" in given else ", and array_field if a message lists several people"
        raise DsrError(f"{type_name} is not a known type of tracks; name its fields with position_field{hint}")
    return Adapter(type_name, _with_classes(layout, settings, type_name), ledger or causes.Ledger())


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
