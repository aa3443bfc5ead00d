"""Recognises the columns of a table of tracks, and their units, from their titles.

A column's role is what it holds: time, frame, id, x, y, vx, vy or nanosec.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from dsr_ros.errors import DsrError, unknown

_OWNERS = ("track", "tracking", "person", "ped", "pedestrian", "agent", "object", "obj", "human", "target")


def _axis(axis: str) -> list[str]:
    """Return the titles of a position along the axis `x` or `y`."""
    stems = ("pos", "position", "poseposition", "world", "map", "utm", "coord", "coordinate", "center", "centre", "p")
    geographic = "easting" if axis == "x" else "northing"
    return [axis, *(stem + axis for stem in stems), *(axis + stem for stem in stems), geographic]


def _speed(axis: str) -> list[str]:
    """Return the titles of a velocity along the axis `x` or `y`."""
    stems = ("v", "vel", "velocity")
    return [stem + axis for stem in stems] + [axis + stem for stem in stems]


ALIASES = {
    "time": [
        "time",
        "timestamp",
        "stamp",
        "t",
        "ts",
        "datetime",
        "headerstamp",
        "epoch",
        "unixtime",
        "seconds",
        "sec",
        "secs",
    ],
    "frame": ["frame", "frames", "frameid", "frameno", "framenum", "framenumber", "frameidx", "frameindex"],
    "id": ["id", *(owner + "id" for owner in _OWNERS), "pid", "uuid", *_OWNERS],
    "x": _axis("x"),
    "y": _axis("y"),
    "vx": _speed("x"),
    "vy": _speed("y"),
    "nanosec": [stem + end for stem in ("", "stamp", "headerstamp") for end in ("nanosec", "nsec", "nsecs")],
}
"""The titles of each role, in lower case and without punctuation."""
_ROLE_OF = {name: role for role, names in ALIASES.items() for name in names}

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "utc": 1.0}
TIME_UNITS |= {"sec": 1.0, "secs": 1.0, "seconds": 1.0, "msec": 1e-3, "milliseconds": 1e-3, "nanoseconds": 1e-9}
TIME_UNITS |= {"usec": 1e-6, "microseconds": 1e-6, "millis": 1e-3, "minutes": 60.0}
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "metres": 1.0, "meters": 1.0}
LENGTH_UNITS |= {"feet": 0.3048}
_SPEED_UNITS = {"ms": 1.0, "mps": 1.0, "cms": 0.01, "mms": 0.001, "kmh": 1 / 3.6, "fts": 0.3048}
_UNITS = {"time": TIME_UNITS, "x": LENGTH_UNITS, "y": LENGTH_UNITS, "vx": _SPEED_UNITS, "vy": _SPEED_UNITS}
_PIXELS = {"px", "pix", "pixel", "pixels"}
_DEGREES = {"lat", "latitude", "lon", "lng", "longitude", "deg", "degrees"}
_TO_GROUND = "convert pixels or degrees to metres on the ground"
_MOST_NAME_WORDS = 4  # of a title, before its unit
_LONGEST_TITLE = 200  # characters that are read
_MOST_LISTED_COLUMNS = 5  # in an error message
_LONGEST_LISTING = 120  # characters of titles in an error message


@dataclass(frozen=True)
class Column:
    """A column of a table. Its index counts from 0."""

    index: int
    title: str
    scale: float | None
    """Seconds, metres or m/s per unit; None if the title names no unit."""


def roles(titles: Sequence[str]) -> dict[str, list[Column]]:
    """Return the columns that could play each role. A unit follows a name, as in `x_mm` or `time [ms]`."""
    found: dict[str, list[Column]] = {}
    for index, title in enumerate(titles):
        words = _words(title)
        for cut in range(min(len(words), _MOST_NAME_WORDS), 0, -1):
            role = _ROLE_OF.get("".join(words[:cut]), "")
            unit = _unit(words[cut:])
            if role and (cut == len(words) or unit in _UNITS.get(role, {})):
                found.setdefault(role, []).append(Column(index, title.strip(), _UNITS.get(role, {}).get(unit)))
                break
    return found


def named_column(titles: Sequence[str], role: str, name: str) -> Column | None:
    """Return the column that the user gave a role, by its title or its number from 1. None means not exactly one."""
    bare = [title.strip() for title in titles]
    places = [index for index, title in enumerate(bare) if title == name]
    if not places and _words(name):
        places = [index for index, title in enumerate(bare) if _words(title) == _words(name)]
    if not places and name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(titles):
        places = [int(name) - 1]
    if len(places) != 1:
        return None
    return column_with_unit(role, places[0], bare[places[0]] or name)


def column_with_unit(role: str, index: int, title: str) -> Column:
    """Return a column whose role is known, with the unit that its title may end in."""
    words = _words(title)
    units = _UNITS.get(role, {})
    for cut in range(1, len(words)):
        unit = _unit(words[cut:])
        if unit in units:
            return Column(index, title, units[unit])
    return Column(index, title, None)


def no_such_column(titles: Sequence[str], name: str) -> DsrError:
    """Return the error for a name that fits no column, or several."""
    bare = [title.strip() for title in titles]
    if name in bare:
        return DsrError(f"several columns are called '{name}'; give the number of one, from 1")
    return unknown("column", name, bare)


def choose(found: dict[str, list[Column]]) -> dict[str, Column]:
    """Return one column for each role. Of several candidates, only one with the role's own name can be chosen."""
    chosen = {}
    for role, columns in found.items():
        exact = [column for column in columns if _words(column.title)[:1] == [role]]
        if role == "id" and len(columns) > 1:  # beside track_id, a plain id is as often the row's number
            exact = []
        if len(columns) > 1 and len(exact) != 1:
            titles = " and ".join(f"'{column.title}'" for column in columns[:_MOST_LISTED_COLUMNS])
            raise DsrError(f"{titles} could each be the {role} column; choose with --columns {role}=NAME")
        chosen[role] = (exact or columns)[0]
    return chosen


def check_on_ground(column: Column, has_length_unit: bool) -> None:
    """Refuse a column of positions whose title says that it is not a length."""
    words = _words(column.title)
    if _DEGREES & set(words):
        raise DsrError(f"'{column.title}' is in degrees; {_TO_GROUND}")
    if _PIXELS & set(words) and words != ["px"] and not has_length_unit:  # beside py, px is a position's x
        advice = "or, if the camera looks straight down, give the metres per pixel as --length-unit"
        raise DsrError(f"'{column.title}' is in pixels; {_TO_GROUND} {advice}")


def describe_missing(titles: Sequence[str], missing: Sequence[str]) -> str:
    """Return a message that says which roles the titles lack, and what to do about it."""
    words = {word for title in titles for word in _words(title)}
    advice = f"name {'it' if len(missing) == 1 else 'them'} with --columns " + ",".join(f"{r}=NAME" for r in missing)
    if "x" in missing and words & (_PIXELS | _DEGREES):
        advice = f"{_TO_GROUND}, or if other columns are on the ground, {advice}"
    elif "time" in missing:
        advice += "; for frame numbers, write frame=NAME in place of time=NAME, and add --frame-rate HZ"
    elif missing == ["id"]:
        advice += "; if the rows are detections, with no id that lasts, say --columns id=none"
    shown = ", ".join(title.strip() for title in titles if title.strip())[:_LONGEST_LISTING]
    return f"no {' or '.join(missing)} column among '{shown}'; {advice}"


def _unit(words: Sequence[str]) -> str:
    return "".join(words).removeprefix("in")


def _words(title: str) -> list[str]:
    """Split a title at punctuation and at camelCase, into words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title[:_LONGEST_TITLE]))
    return re.findall(r"[^\W_]+", spaced.lower())
