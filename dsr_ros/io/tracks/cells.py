"""Parses the cells of a table: ids, numbers and times, as people and spreadsheets write them.

A cell that could mean two things, such as 1,234 in a table that shows no decimal mark elsewhere, is refused.
M is the number of cells.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from decimal import Decimal, DecimalException

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "\\n"])
NO_TIME = -(2**62)

# A number with thousands separators, such as 1,200.5 or 1 200,5. Group 1 is the separator.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([., '’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")  # noqa: RUF001
# A number such as 1,234, whose mark could be a decimal mark or a thousands separator.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?"
# An optional date (groups 1 to 3), a time of day (4 to 7) and an optional time zone (8).
_TIME = re.compile(rf"(?:(\d{{4}})[-/](\d\d?)[-/](\d\d?)[T ]+)?{_CLOCK} ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?", re.IGNORECASE)
_DOTTED = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})(?= )")  # with dots, the day always comes first
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")
# A whole number written as 7.0 (group 1 is the 7), or a number written as 7.0e+00.
_WHOLE = re.compile(r"(-?\d+)[.,]0*|(\d(?:\.\d+[eE]\+?|[eE]\+)[01]?\d)")
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class CellError(DsrError):
    """A cell that cannot be read; `row` is its place in its column."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def tidy(cell: str, number: bool) -> str:
    """Return the cell without padding, invisible characters, or the marks that make a spreadsheet keep text."""
    if number and not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        cell = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf")
    cell = cell.strip().strip("\u200b\u200e\u200f\ufeff")
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")


def tidy_numbers(cells: Sequence[str]) -> Sequence[str]:
    """Apply `tidy` to a column of numbers. Most columns need nothing, and checking that is much faster."""
    if _all_plain(cells):
        return cells
    return [tidy(cell, number=True) for cell in cells]


def parse_id(cell: str) -> str:
    """Return an id, which is the same whether it was saved as 7, 7.0 or 7.000e+00. A missing id is empty."""
    cell = tidy(cell, number=False)
    if cell.lower() in MISSING:
        return ""
    match = _WHOLE.fullmatch(cell)
    if match is None:
        return cell
    if match[1]:
        return match[1]
    value = Decimal(cell)
    return str(int(value)) if value == int(value) else cell


def decimal_mark(columns: Iterable[Sequence[str]], separator: str) -> str:
    """Return the decimal mark of a table's numbers, `.` or `,`. It is empty if the table does not show which."""
    ambiguous_marks = set()
    for column in columns:
        if not re.search("[.,]", "".join(column)):
            continue
        for cell in column:
            place = max(cell.rfind("."), cell.rfind(","))
            if place < 0 or ":" in cell:  # A time of day may have either mark.
                continue
            mark = cell[place]
            if cell.count(mark) > 1:  # Only a thousands separator can be repeated.
                return _other_mark(mark)
            if not _EITHER.fullmatch(cell):
                return mark
            ambiguous_marks.add(mark)
    if "," not in ambiguous_marks:
        return "."
    if ambiguous_marks == {","} and separator == ";":
        return ","
    return ""


def _other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def numbers(cells: Sequence[str], mark: str) -> Array:
    """Return the cells as (M,) float64, with NaN for a missing value."""
    if mark == "." and _all_plain(cells):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = np.nan if cell.lower() in MISSING else float(_plain(row, cell, mark))
        except CellError:
            raise
        except ValueError:
            raise CellError(row, f"'{cell[:40]}' is not a number") from None
    return values


class Clock:
    """Reads one column of times, a batch of cells at a time: numbers in units of `unit` seconds, or ISO 8601 times."""

    def __init__(self, mark: str, unit: Decimal) -> None:
        self._mark = mark
        self._unit = unit * NS
        # An example of each form met so far: None for a number, or else whether it has a date and a time zone.
        self._forms: dict[tuple[bool, bool] | None, str] = {}

    @property
    def counts(self) -> bool:
        """Whether the times were numbers, whose unit is not written in them."""
        return None in self._forms

    def stamps(self, cells: Sequence[str]) -> Array:
        """Return the cells as (M,) int64 nanoseconds, with `NO_TIME` for a missing value."""
        known: dict[str, int] = {}
        plain = self._mark == "." and _all_plain(cells)
        for row, cell in enumerate(cells):
            if cell not in known:
                known[cell] = NO_TIME if cell.lower() in MISSING else self._stamp(row, cell, plain)
        return np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))

    def _stamp(self, row: int, cell: str, plain: bool) -> int:
        match = None if plain else _TIME.fullmatch(_DOTTED.sub(r"\3-\2-\1", cell))
        try:
            if match:
                stamp = _date_to_stamp(match)
            else:
                number = cell if plain else _plain(row, cell, self._mark)
                stamp = _number_to_stamp(number, self._unit)
        except CellError:
            raise
        except (ValueError, DecimalException, OverflowError):
            advice = "write seconds, or an ISO time such as 2024-03-01T12:00:00.1Z"
            raise CellError(row, f"'{cell[:40]}' is not a time that can be read in one way only; {advice}") from None
        form = (bool(match[1]), bool(match[8])) if match else None
        self._forms.setdefault(form, cell[:40])
        if len(self._forms) > 1:
            examples = " and ".join(map(repr, self._forms.values()))
            raise CellError(row, f"{examples} may be on different clocks; write them alike")
        if abs(stamp) > limits.SECONDS * NS:
            advice = "if it counts from 1970, give its unit: --time-unit ms for 13 digits, us for 16, ns for 19"
            advice = "" if match else f"; {advice} (or call the column time_ms, time_us or time_ns)"
            raise CellError(row, f"'{cell[:40]}' is beyond what a ROS stamp can hold{advice}")
        return stamp


def _all_plain(cells: Sequence[str]) -> bool:
    """Return whether the cells have only the characters of Python's own numbers."""
    return not _NOT_PLAIN.search("".join(cells))


def _number_to_stamp(number: str, unit: Decimal) -> int:
    """Return nanoseconds. The arithmetic is decimal, since a float64 rounds an epoch time to 0.24 microseconds."""
    value = Decimal(number) * unit
    if not value.is_finite():
        raise ValueError(number)
    if value.adjusted() >= 20:  # It cannot be a stamp, and rounding a number such as 1e999999 is slow.
        return 2**63
    return round(value)


def _date_to_stamp(match: re.Match[str]) -> int:
    """Return nanoseconds. A time with no zone is taken as UTC, and one with no date as on 1970-01-01."""
    year, month, day, hour, minute, second, fraction, zone = match.groups()
    date = datetime(int(year or 1970), int(month or 1), int(day or 1), tzinfo=timezone.utc)
    moment = date.replace(hour=int(hour), minute=int(minute), second=int(second))
    if zone and zone[0] in "+-":
        offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
        moment -= offset if zone[0] == "+" else -offset
    seconds = (moment - _EPOCH) // timedelta(seconds=1)
    nanoseconds = int((fraction or "")[:9].ljust(9, "0"))
    return seconds * NS + nanoseconds


def _plain(row: int, cell: str, mark: str) -> str:
    """Return a number as Python spells it, with a decimal point and no thousands separators."""
    if "_" in cell:
        raise ValueError(cell)
    if mark == "." and "," not in cell and " " not in cell and "'" not in cell and cell.isascii():
        return cell
    if not mark and _EITHER.fullmatch(cell):
        advice = "save the file with decimal points and no thousands separators"
        raise CellError(row, f"'{cell}' could have a decimal mark or a thousands separator; {advice}")
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped[1] != mark:
        cell = cell.replace(grouped[1], "")
    if mark and _other_mark(mark) in cell and cell.strip("+-0123456789.,eE") == "":
        raise CellError(row, f"'{cell}' does not use the decimal mark '{mark}' of the other numbers")
    return cell.replace(",", ".")
