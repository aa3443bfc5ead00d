"""Reads the people in a tracker's message of any type, as the type's `Layout` says.

The result is a `Report`, whose positions are still in the frames that the message names. `placing` then moves them into
the fixed frame. An *entry* is one person, or one other object, in a message.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError, printable
from dsr_ros.laser import SCAN_TYPE, Scan
from dsr_ros.laser.cloud import Cloud
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes, fields
from dsr_ros.tracks.entries import names_a_person, sounds_human
from dsr_ros.tracks.layouts import LAYOUTS, RANGE_TYPES, Layout
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import NO_ID
from dsr_ros.tracks.rigid import rotation

_SETTING_OF_FIELD = {
    "array": "array_field",
    "id": "id_field",
    "position": "position_field",
    "velocity": "velocity_field",
    "frame": "frame_field",
    "kind": "class_field",
}
_ENTRY_FRAME = "header.frame_id"
_MESSAGE_FRAME = "message"  # as frame_field, this ignores the entries' own frames
_MOST_LISTED_CLASSES = 12  # in a warning
_LONGEST_CLASS_NAME = 40  # characters, in a warning
_OWN_STAMP_AGES = range(NS // 20, NS)  # nanoseconds; an entry this much older than the newest keeps its own stamp


class NotTracksError(DsrError):
    """A message cannot be used, though others of its topic may."""


@dataclass(frozen=True)
class Report:
    """The P people of a message."""

    stamp: int
    """Nanoseconds; 0 if the message has no stamp."""
    source: str
    """The frame of the message's header; empty if it names none."""
    ids: list[str]
    places: list[tuple[int, str]]
    """Each person's own stamp and frame. The list is empty where all have those of the message."""
    positions: Array
    """(P, 3) metres."""
    velocities: Array | None = None
    """(P, 3) m/s."""
    variances: Array | None = None
    """(P,) m^2."""
    scan: Scan | Cloud | None = None
    """Given if the message is a scan or a cloud, in which the people are yet to be found."""


class Adapter:
    """Reads the messages of one type. Make one with `adapter_for`."""

    def __init__(self, type_name: str, layout: Layout, ledger: causes.Ledger) -> None:
        self.type_name = type_name
        self.layout = layout
        self._ledger = ledger
        self._has_seen_a_person = False
        self._other_classes: Counter[str] = Counter()

    def read(self, message: Any) -> Report:
        """Read a message. Raises `NotTracksError` if its people lack positions, and `DsrError` if it lacks a field."""
        if self.type_name in RANGE_TYPES:
            return _read_ranges(message, Scan if self.type_name == SCAN_TYPE else Cloud)
        people = self._people(message)
        header = getattr(message, "header", None)
        stamp = nanoseconds(header.stamp) if header else 0
        source = header.frame_id.lstrip("/") if header else ""
        if not len(people):
            return Report(stamp, source, [], [], np.zeros((0, 3)))

        with self._suggesting_array_field():
            ids = self._ids(people)
            positions = fields.vectors(people, self.layout.position, "position_field")
        if self.layout.no_position and np.isnan(positions).all():
            raise NotTracksError(f"the {self.type_name} detections have no position in 3D: {self.layout.no_position}")
        entry_stamps = []
        if hasattr(people[0], "header"):
            entry_stamps = [nanoseconds(person.header.stamp) for person in people]
        if not stamp:
            stamp = max(entry_stamps, default=0)
        places = self._stamps_and_frames(people, stamp, source, entry_stamps)
        return Report(stamp, source, ids, places, positions, self._velocities(people), self._variances(people))

    def _people(self, message: Any) -> Sequence[Any]:
        """Return the message's entries that are observations of people."""
        layout = self.layout
        listed = fields.follow(message, layout.array, "array_field")
        if fields.field_names(listed):  # it is one entry, and no list
            listed = [listed]
        if not isinstance(listed, list | tuple):
            raise DsrError(f"array_field: '{layout.array}' of {self.type_name} is not a list of people")
        try:
            observed = layout.observed(listed)
        except AttributeError as error:
            raise DsrError(f"this version of {self.type_name} has another layout ({error}); set array_field") from None
        self._ledger.add(causes.NO_OBSERVATION, max(len(listed) - len(observed), 0))
        if not layout.kind:
            return observed

        classes = [fields.text(value, "class_field") for value in fields.column(observed, layout.kind, "class_field")]
        people = [entry for entry, name in zip(observed, classes, strict=True) if layout.is_person(name)]
        self._has_seen_a_person |= bool(people)
        if self._has_seen_a_person:
            self._ledger.add(causes.OTHER_CLASS, len(observed) - len(people))
        else:
            self._warn_of_classes(classes)
        return people

    def _warn_of_classes(self, classes: list[str]) -> None:
        """List the classes that were left out. Until some entry is a person, the people's class may be misnamed."""
        counts = self._other_classes
        for name in classes:
            short_name = name[:_LONGEST_CLASS_NAME]
            has_room = short_name in counts or len(counts) < _MOST_LISTED_CLASSES
            counts[short_name if has_room else "..."] += 1
        listing = ", ".join(f"'{printable(name)}' ({times:,})" for name, times in counts.most_common())
        reason = f"all {counts.total():,} entries so far were left out for their class: {listing}. See person_classes"
        cause = causes.CLASS_MISNAMED if any(map(sounds_human, counts)) else causes.NO_CLASS_FITS
        self._ledger.add(cause, len(classes), reason)

    def _ids(self, people: Sequence[Any]) -> list[str]:
        if not self.layout.id:
            return [""] * len(people)
        return [fields.text(value, "id_field") for value in fields.column(people, self.layout.id, "id_field")]

    @contextmanager
    def _suggesting_array_field(self) -> Iterator[None]:
        """Add a likely remedy to an error about a field, if the message is taken to be a single person."""
        try:
            yield
        except DsrError as error:
            if self.layout.array:
                raise
            raise DsrError(f"{error}. If a message lists several people, name the list with array_field") from None

    def _velocities(self, people: Sequence[Any]) -> Array | None:
        layout = self.layout
        if not layout.velocity:
            return None
        velocities = fields.vectors(people, layout.velocity, "velocity_field")
        if not layout.orientation:
            return velocities
        orientations = fields.column(people, layout.orientation, "orientation")
        quaternions = np.array([(turn.x, turn.y, turn.z, turn.w) for turn in orientations])
        with np.errstate(invalid="ignore", over="ignore"):
            return rotation(quaternions).apply(velocities)

    def _variances(self, people: Sequence[Any]) -> Array | None:
        if not self.layout.variance:
            return None
        try:
            return fields.variances(fields.column(people, self.layout.variance, "variance"))
        except DsrError:  # a version of the type that has no variance serves as well
            return None

    def _stamps_and_frames(
        self, people: Sequence[Any], stamp: int, source: str, entry_stamps: list[int]
    ) -> list[tuple[int, str]]:
        """Return each entry's stamp and frame. Those of the message serve where an entry has none of its own."""
        frame_field = self.layout.frame
        if not frame_field and entry_stamps and self.layout.id != _ENTRY_FRAME:
            frame_field = _ENTRY_FRAME
        if frame_field in ("", _MESSAGE_FRAME):
            return []
        values = fields.column(people, frame_field, "frame_field")
        frames = [fields.text(getattr(value, "frame_id", value), "frame_field").lstrip("/") for value in values]
        default_frame = source or next(filter(None, frames), "")

        stamps = [stamp] * len(people)
        newest = max(entry_stamps, default=0)
        for row, entry_stamp in enumerate(entry_stamps):
            if entry_stamp and newest - entry_stamp in _OWN_STAMP_AGES:
                stamps[row] = entry_stamp
        return [(time, frame or default_frame) for time, frame in zip(stamps, frames, strict=True)]


def _read_ranges(message: Any, kind: type[Scan] | type[Cloud]) -> Report:
    try:
        scan = kind.from_message(message)
    except DsrError as error:
        raise NotTracksError(str(error)) from None
    return Report(scan.stamp, scan.frame, [], [], np.zeros((0, 3)), scan=scan)


def adapter_for(type_name: str, settings: Settings | None = None, ledger: causes.Ledger | None = None) -> Adapter:
    """Make the adapter for a type such as `people_msgs/msg/People`. It counts in `ledger` what it leaves out."""
    settings = settings or Settings()
    type_name = full_name(type_name)
    known = LAYOUTS.get(type_name)
    if known is not None and (len(settings.inputs) > 1 or type_name in RANGE_TYPES):  # the fields are another input's
        settings = settings.updated(dict.fromkeys(_SETTING_OF_FIELD.values(), ""))
        settings = settings if known.kind else replace(settings, person_classes="")
    layout = _with_person_classes(_layout_for(type_name, settings), settings, type_name)
    return Adapter(type_name, layout, ledger or causes.Ledger())


def _layout_for(type_name: str, settings: Settings) -> Layout:
    """Return a type's known layout, overridden by the `*_field` settings.

    Settings that name the array, the id and the position are the whole layout, even of a known type.
    """
    given: dict[str, Any] = {field: getattr(settings, setting) for field, setting in _SETTING_OF_FIELD.items()}
    given = {field: path for field, path in given.items() if path}
    if given.get("id") == NO_ID:
        given["id"] = ""

    known = LAYOUTS.get(type_name)
    if "position" in given and (known is None or ("array" in given and "id" in given)):
        return replace(Layout(array="", id="", position=""), **given)
    if known is None:
        fields_to_name = "position_field"
        if "id" not in given:
            fields_to_name += ", id_field if it has ids"
        if "array" not in given:
            fields_to_name += ", and array_field if a message lists several people"
        raise DsrError(f"{type_name} is not a known type of tracks; name its fields with {fields_to_name}")
    if "array" in given:  # the known filters are for the entries of another list
        known = replace(known, observed=list, kind="")
    return replace(known, **given)


def _with_person_classes(layout: Layout, settings: Settings, type_name: str) -> Layout:
    person_classes = {name.strip().casefold() for name in settings.person_classes.split(",")} - {""}
    if person_classes:
        if not layout.kind:
            raise DsrError(f"person_classes needs class_field, to say where an entry of {type_name} has its class")
        return replace(layout, is_person=lambda name: name.strip().casefold() in person_classes)
    if settings.class_field:
        return replace(layout, is_person=_is_word_for_person)
    return layout


def _is_word_for_person(name: str) -> bool:
    if name.isdecimal():
        raise DsrError(f"class_field gives numbers, such as {name}; say which are people with person_classes")
    return names_a_person(name)


def full_name(type_name: str) -> str:
    """Return a type's name as `package/msg/Type`, also if it is given as `package/Type`."""
    return type_name.replace("/", "/msg/") if type_name.count("/") == 1 else type_name


def nanoseconds(time: Any) -> int:
    """Convert a `builtin_interfaces/Time` to nanoseconds."""
    return int(time.sec) * NS + int(time.nanosec)
