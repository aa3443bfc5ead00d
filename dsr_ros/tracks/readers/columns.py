"""What the columns of a table of tracks are called, and the units in their names."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from dsr_ros.errors import DsrError

_OWNERS = ("track", "tracking", "person", "ped", "pedestrian", "agent", "object", "obj", "human", "target")


def _axis(a: str) -> list[str]:
    stems = ("pos", "position", "poseposition", "world", "map", "utm", "coord", "coordinate", "center", "centre", "p")
    return [a, *(stem + a for stem in stems), *(a + stem for stem in stems), {"x": "easting", "y": "northing"}[a]]


def _speed(a: str) -> list[str]:
    return [name for stem in ("v", "vel", "velocity") for name in (stem + a, a + stem)]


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
    "id": ["id", *(owner + "id" for owner in _OWNERS), "trackid", "pid", "uuid", *_OWNERS],
    "x": _axis("x"),
    "y": _axis("y"),
    "vx": _speed("x"),
    "vy": _speed("y"),
}
"""By role, in lower case and without punctuation."""
REQUIRED = ("time", "id", "x", "y")

_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "utc": 1.0}
_TIME_UNITS |= {"sec": 1.0, "secs": 1.0, "seconds": 1.0, "msec": 1e-3, "milliseconds": 1e-3, "nanoseconds": 1e-9}
_LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "metres": 1.0, "meters": 1.0}
_SPEED_UNITS = {"ms": 1.0, "mps": 1.0, "cms": 0.01, "mms": 0.001, "kmh": 1 / 3.6, "fts": 0.3048}
_UNITS = {"time": _TIME_UNITS, "id": {}, "x": _LENGTH_UNITS, "y": _LENGTH_UNITS, "vx": _SPEED_UNITS, "vy": _SPEED_UNITS}


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    scale: float | None
    """Seconds, metres or m/s per unit; None if the title names no unit."""


def roles(titles: Sequence[str]) -> dict[str, list[Column]]:
    """The columns that could play each role. A unit follows a name, as in `x_mm` or `time [ms]`."""
    found: dict[str, list[Column]] = {}
    for index, title in enumerate(titles):
        words = _words(title)
        for role, names in ALIASES.items():
            for cut in range(len(words), 0, -1):
                unit = "".join(words[cut:]).removeprefix("in")
                if "".join(words[:cut]) in names and (cut == len(words) or unit in _UNITS[role]):
                    found.setdefault(role, []).append(Column(index, title.strip(), _UNITS[role].get(unit)))
                    break
    return found


def choose(found: dict[str, list[Column]]) -> dict[str, Column]:
    """One column a role. Of several, only the one that has the role's own name can be taken."""
    chosen = {}
    for role, columns in found.items():
        exact = [column for column in columns if _words(column.title)[0] == role]
        if role == "id" and len(columns) > 1:  # beside track_id, a plain id is as often the row's number
            exact = []
        if len(columns) > 1 and len(exact) != 1:
            titles = " and ".join(f"'{column.title}'" for column in columns)
            raise DsrError(f"{titles} could each be the {role} column; rename or remove all but one")
        chosen[role] = (exact or columns)[0]
    return chosen


def lacking(titles: Sequence[str], found: dict[str, list[Column]]) -> str:
    """Why these titles are not a whole header."""
    missing = [role for role in REQUIRED if role not in found]
    words = {word for title in titles for word in _words(title)}
    advice = "the header must name time, id, x and y, in seconds and metres"
    if "time" in missing and words & {"frame", "frameid", "frames"}:
        advice = "frame numbers do not tell the rate, so add a time column in seconds"
    elif "x" in missing and words & {"px", "pixel", "pixels", "lat", "latitude", "lon", "longitude"}:
        advice = "convert pixels or degrees to metres on the ground, in columns x and y"
    elif missing == ["id"]:
        advice = "if the rows are detections, a tracker is needed to give each person an id that lasts"
    shown = ", ".join(title.strip() for title in titles if title.strip())[:120]
    return f"no {' or '.join(missing)} column among '{shown}'; {advice}"


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title[:200]))
    return re.findall(r"[^\W_]+", spaced.lower())
