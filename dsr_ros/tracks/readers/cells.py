"""Numbers and times as people and spreadsheets write them. What could mean two things is refused."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from decimal import Decimal, DecimalException

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"])
NO_TIME = -(2**62)

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([., '’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")  # noqa: RUF001
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?"
_TIME = re.compile(rf"(?:(\d{{4}})[-/](\d\d?)[-/](\d\d?)[T ]+)?{_CLOCK} ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?", re.IGNORECASE)
_DOTTED = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})(?= )")  # with dots, the day always comes first
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class CellError(DsrError):
    """A cell that cannot be read; `row` is its place in its column."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def tidy(cell: str, number: bool) -> str:
    """Without padding, invisible characters, or the marks that make a spreadsheet keep text."""
    if number and not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        cell = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf")
    cell = cell.strip().strip("\u200b\u200e\u200f\ufeff")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def decimal_mark(columns: Sequence[Sequence[str]], separator: str) -> str:
    """The decimal mark of a table's numbers: `.`, `,`, or empty if every cell such as 1,234 could go either way."""
    marks = set()
    for cell in (cell for column in columns for cell in column if ":" not in cell):
        if (place := max(cell.rfind("."), cell.rfind(","))) >= 0:
            if cell.count(cell[place]) > 1:
                return "," if cell[place] == "." else "."
            if not _EITHER.fullmatch(cell):
                return cell[place]
            marks.add(cell[place])
    return "." if "," not in marks else "," if marks == {","} and separator == ";" else ""


def numbers(cells: Sequence[str], mark: str) -> Array:
    """(M,) float64; NaN for a missing value."""
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = np.nan if cell.lower() in MISSING else float(_plain(row, cell, mark))
        except CellError:
            raise
        except ValueError:
            raise CellError(row, f"'{cell[:40]}' is not a number") from None
    return values


def times(cells: Sequence[str], mark: str, scale: float | None) -> Array:
    """(M,) int64 nanoseconds, from numbers in units of `scale` seconds or from ISO 8601 times; `NO_TIME` if missing."""
    unit, known = Decimal(repr(scale or 1.0)) * NS, dict[str, int]()
    forms: dict[object, str] = {}
    for row, cell in enumerate(cells):
        if cell in known:
            continue
        if cell.lower() in MISSING:
            known[cell] = NO_TIME
            continue
        match = _TIME.fullmatch(_DOTTED.sub(r"\3-\2-\1", cell))
        forms.setdefault(match and (bool(match[1]), bool(match[8])), cell)
        try:
            stamp = _moment(match) if match else _count(row, cell, mark, unit)
        except CellError:
            raise
        except (ValueError, DecimalException, OverflowError):
            advice = "write seconds, or an ISO time such as 2024-03-01T12:00:00.1Z"
            raise CellError(row, f"'{cell[:40]}' is not a time that can be read in one way only; {advice}") from None
        if len(forms) > 1:
            raise CellError(
                row, f"{' and '.join(map(repr, forms.values()))} may be on different clocks; write them alike"
            )
        if abs(stamp) > limits.SECONDS * NS:
            advice = "if it is not in seconds, put the unit in the header: time_ms, time_us or time_ns"
            raise CellError(row, f"'{cell[:40]}' is beyond what a ROS stamp can hold; {advice}")
        known[cell] = stamp
    return np.array([known[cell] for cell in cells], dtype=np.int64)


def _count(row: int, cell: str, mark: str, unit: Decimal) -> int:
    """In decimal arithmetic, since a float64 holds an epoch time to a quarter of a microsecond only."""
    value = Decimal(_plain(row, cell, mark)) * unit
    if not value.is_finite():
        raise ValueError(cell)
    return round(max(min(value, Decimal(2**63)), Decimal(-(2**63))))


def _moment(match: re.Match[str]) -> int:
    """A time with no zone is taken as UTC, and one with no date as on 1970-01-01."""
    year, month, day, hour, minute, second, fraction, zone = match.groups()
    date = datetime(int(year or 1970), int(month or 1), int(day or 1), tzinfo=timezone.utc)
    moment = date.replace(hour=int(hour), minute=int(minute), second=int(second))
    if zone and zone[0] in "+-":
        moment -= int(zone[0] + "1") * timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
    return (moment - _EPOCH) // timedelta(seconds=1) * NS + int((fraction or "")[:9].ljust(9, "0"))


def _plain(row: int, cell: str, mark: str) -> str:
    """A number as Python spells it."""
    if "_" in cell:
        raise ValueError(cell)
    if mark == "." and "," not in cell and " " not in cell and "'" not in cell and cell.isascii():
        return cell
    if not mark and _EITHER.fullmatch(cell):
        advice = "save the file with decimal points and no thousands separators"
        raise CellError(row, f"'{cell}' could have a decimal mark or a thousands separator; {advice}")
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != mark:
        cell = cell.replace(grouped[1], "")
    if mark and ("," if mark == "." else ".") in cell and cell.strip("+-0123456789.,eE") == "":
        raise CellError(row, f"'{cell}' does not use the decimal mark '{mark}' of the other numbers")
    return cell.replace(",", ".")
