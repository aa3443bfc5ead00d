"""The options that describe a table's columns and units, where its header does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dsr_ros.errors import DsrError, unknown
from dsr_ros.io.tracks.columns import ALIASES, LENGTH_UNITS, TIME_UNITS, roles
from dsr_ros.tracks.recording import NO_ID

Columns = str | Sequence[str] | Mapping[str, str | int]
_FORMS = "name some, as in id=badge,x=3, or all in their order, as in frame,id,x,y"


@dataclass(frozen=True)
class TableOptions:
    """The user's description of a table. Make one with `checked`."""

    named: dict[str, str] = field(default_factory=dict)
    """For some roles, the title of their column, or its number from 1."""
    titles: tuple[str, ...] = ()
    """The header that the table should have had."""
    time_unit: float | None = None
    length_unit: float | None = None
    frame_rate: float | None = None
    has_ids: bool = True

    @classmethod
    def checked(
        cls,
        columns: Columns | None = None,
        time_unit: str | float | None = None,
        length_unit: str | float | None = None,
        frame_rate: float | None = None,
    ) -> "TableOptions":
        """Check and convert the arguments of `read_tracks`."""
        if time_unit is not None and frame_rate is not None:
            raise DsrError("give --time-unit for a column of times, or --frame-rate for one of frames, not both")
        named, titles = _columns(columns or ())
        has_ids = "id" in roles(titles) if titles else named.get("id") != NO_ID
        return cls(
            {role: title for role, title in named.items() if has_ids or role != "id"},
            titles,
            _amount("time unit", time_unit, TIME_UNITS, "s, ms, us, ns, min, h, or a number of seconds"),
            _amount("length unit", length_unit, LENGTH_UNITS, "m, cm, mm, km, ft, or a number of metres"),
            _amount("frame rate", frame_rate, {}, "a number of frames a second"),
            has_ids,
        )


def _columns(columns: Columns) -> tuple[dict[str, str], tuple[str, ...]]:
    """Parse `--columns` into the columns of some roles, or else into the titles of all columns in their order."""
    if isinstance(columns, Mapping):
        entries = [f"{role}={column}" for role, column in columns.items()]
    elif isinstance(columns, str):
        entries = columns.split(",")
    else:
        entries = [str(title) for title in columns]
    if not any("=" in entry for entry in entries):
        found = roles(entries).keys()
        if entries and not (found >= {"x", "y"} and found & {"time", "frame"}):
            raise DsrError(f"--columns {','.join(entries)} lacks time (or frame), x or y; {_FORMS}")
        return {}, tuple(entries)
    named: dict[str, str] = {}
    for entry in entries:
        role, _, column = (part.strip() for part in entry.partition("="))
        if not column or role in named:
            raise DsrError(f"--columns cannot take '{entry}' here; {_FORMS}")
        if role not in ALIASES:
            raise DsrError(f"--columns: {unknown('role', role, ALIASES)}")
        named[role] = column
    return named, ()


def _amount(what: str, given: Any, units: Mapping[str, float], valid: str) -> float | None:
    """Return the value of a unit's name or of a number. `valid` lists the choices for the error message."""
    if given is None:
        return None
    try:
        amount = units.get(str(given).lower()) or float(given)
    except (TypeError, ValueError):
        amount = 0.0
    if not 1e-12 <= amount <= 1e9:
        raise DsrError(f"the {what} must be {valid}, not '{given}'")
    return amount
