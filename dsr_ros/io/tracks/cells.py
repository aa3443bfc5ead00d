"""Numbers and times as people and spreadsheets write them. What could mean two things is refused."""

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

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([., '’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")  # noqa: RUF001
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?"
_TIME = re.compile(rf"(?:(\d{{4}})[-/](\d\d?)[-/](\d\d?)[T ]+)?{_CLOCK} ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?", re.IGNORECASE)
_DOTTED = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})(?= )")  # with dots, the day always comes first
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")
_WHOLE = re.compile(r"(-?\d+)[.,]0*|(\d(?:\.\d+[eE]\+?|[eE]\+)[01]?\d)")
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


def tidy_numbers(cells: Sequence[str]) -> Sequence[str]:
    return cells if _all_plain(cells) else [tidy(cell, number=True) for cell in cells]


def identity(cell: str) -> str:
    """An id, the same whether it was saved as 7, 7.0 or 7.000e+00; empty if it is missing."""
    cell = tidy(cell, number=False)
    if whole := _WHOLE.fullmatch(cell):
        return whole[1] or (str(int(value)) if (value := Decimal(cell)) == int(value) else cell)
    return "" if cell.lower() in MISSING else cell


def decimal_mark(columns: Iterable[Sequence[str]], separator: str) -> str:
    """The decimal mark of a table's numbers: `.`, `,`, or empty if every cell such as 1,234 could go either way."""
    marks = set()
    marked = (column for column in columns if re.search("[.,]", "".join(column)))
    for cell in (cell for column in marked for cell in column if ":" not in cell):
        if (place := max(cell.rfind("."), cell.rfind(","))) >= 0:
            if cell.count(cell[place]) > 1:
                return "," if cell[place] == "." else "."
            if not _EITHER.fullmatch(cell):
                return cell[place]
            marks.add(cell[place])
    return "." if "," not in marks else "," if marks == {","} and separator == ";" else ""


def numbers(cells: Sequence[str], mark: str) -> Array:
    """(M,) float64; NaN for a missing value."""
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
        self._mark, self._unit = mark, unit * NS
        self._forms: dict[tuple[bool, bool] | None, str] = {}  # an example of each way of writing met so far

    @property
    def counts(self) -> bool:
        """Whether the times were numbers, whose unit is not written in them."""
        return None in self._forms

    def stamps(self, cells: Sequence[str]) -> Array:
        """(M,) int64 nanoseconds; `NO_TIME` for a missing value."""
        known: dict[str, int] = {}
        plain = self._mark == "." and _all_plain(cells)
        for row, cell in enumerate(cells):
            if cell not in known:
                known[cell] = NO_TIME if cell.lower() in MISSING else self._stamp(row, cell, plain)
        return np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))

    def _stamp(self, row: int, cell: str, plain: bool) -> int:
        match = None if plain else _TIME.fullmatch(_DOTTED.sub(r"\3-\2-\1", cell))
        try:
            stamp = _moment(match) if match else _count(cell if plain else _plain(row, cell, self._mark), self._unit)
        except CellError:
            raise
        except (ValueError, DecimalException, OverflowError):
            advice = "write seconds, or an ISO time such as 2024-03-01T12:00:00.1Z"
            raise CellError(row, f"'{cell[:40]}' is not a time that can be read in one way only; {advice}") from None
        self._forms.setdefault((bool(match[1]), bool(match[8])) if match else None, cell[:40])
        if len(self._forms) > 1:
            examples = " and ".join(map(repr, self._forms.values()))
            raise CellError(row, f"{examples} may be on different clocks; write them alike")
        if abs(stamp) > limits.SECONDS * NS:
            advice = "if it counts from 1970, give its unit: --time-unit ms for 13 digits, us for 16, ns for 19"
            advice = "" if match else f"; {advice} (or call the column time_ms, time_us or time_ns)"
            raise CellError(row, f"'{cell[:40]}' is beyond what a ROS stamp can hold{advice}")
        return stamp


def _all_plain(cells: Sequence[str]) -> bool:
    """Whether they hold nothing but what Python's own numbers do, so that they need no care."""
    return not _NOT_PLAIN.search("".join(cells))


def _count(number: str, unit: Decimal) -> int:
    """In decimal arithmetic, since a float64 holds an epoch time to a quarter of a microsecond only."""
    value = Decimal(number) * unit
    if not value.is_finite():
        raise ValueError(number)
    return round(value) if value.adjusted() < 20 else 2**63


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
