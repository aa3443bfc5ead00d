"""Finds where a table begins, what separates its cells, and which column has which role.

If the options give the position of every column, the table begins at its first row of numbers. Otherwise each of the
first lines is split with each separator, and the split whose titles fill the most roles is the header.
"""

import csv
import re
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks import cells
from dsr_ros.io.tracks.columns import (
    Column,
    check_on_ground,
    choose,
    column_with_unit,
    describe_missing,
    named_column,
    no_such_column,
    roles,
)
from dsr_ros.io.tracks.options import TableOptions

_SEPARATORS = ",;\t| "
_TITLE_LINES = 50
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,']*(?:[eE][-+]?\d+)?|[-\d./T ]*\d:\d\d:\d\d\S*")  # or a time of day


@dataclass(frozen=True)
class Header:
    """The layout of a table."""

    lines: int
    """How many lines stand above the first row."""
    separator: str
    titles: list[str]
    """As the file has them; empty ones if it has no header."""
    columns: dict[str, Column]
    """By role: x, y, one of time and frame, and maybe id, vx, vy and nanosec."""


class _Line(NamedTuple):
    """A line of the file, split into cells. Its number counts from 0."""

    number: int
    separator: str
    cells: list[str]


def split(lines: Iterable[str], separator: str) -> Any:
    """Return a `csv.reader` of the lines. With a space as separator, any run of spaces and tabs separates cells."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(text: Text, options: TableOptions) -> Header:
    """Return the table's layout, from the options and from the titles in the file."""
    lines = text.head.split("\n")[:_TITLE_LINES]
    header = _by_position(lines, options, text.name) or _by_titles(lines, options, text.name)
    try:
        _check(header.columns, options)
    except DsrError as error:
        raise DsrError(f"{text.name}: {error}") from None
    return header


def _by_titles(lines: list[str], options: TableOptions, name: str) -> Header:
    """Return the layout that the file's own titles give."""
    index, separator, titles = _best_title_line(lines, options) or _unknown_titles(lines, name)
    try:
        for role, title in options.named.items():
            if named_column(titles, role, title) is None:
                raise no_such_column(titles, title)
        found = _with_one_clock(_candidates(titles, options), titles, options)
        return Header(index + 1, separator, titles, choose(found))
    except DsrError as error:
        raise DsrError(f"{name}, line {index + 1}: {error}") from None


def _best_title_line(lines: list[str], options: TableOptions) -> _Line | None:
    """Return the first line whose titles lack the fewest roles, or None if no line has a title that is needed."""
    best = None
    fewest_missing = _count_missing((), options)
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            titles = _cells(line.lstrip("#%").lstrip(" "), separator)
            missing = _count_missing(_candidates(titles, options), options)
            if missing < fewest_missing:
                fewest_missing = missing
                best = _Line(index, separator, titles)
        # Words between spaces may be only a sentence above the table.
        if best and fewest_missing == 0 and best.separator != " ":
            break
    return best


def _needed(options: TableOptions) -> tuple[str, ...]:
    """Return the roles that a table must have, beside a time or frame."""
    return ("id", "x", "y") if options.has_ids else ("x", "y")


def _count_missing(found: Container[str], options: TableOptions) -> int:
    """Return how many of the roles that a table must have are not among those found."""
    missing = [role for role in _needed(options) if role not in found]
    if "time" not in found and "frame" not in found:
        missing.append("time")
    return len(missing)


def _candidates(titles: list[str], options: TableOptions) -> dict[str, list[Column]]:
    """Return the columns that could play each role. A column that the user gave a role has no other."""
    named = {}
    for role, title in options.named.items():
        column = named_column(titles, role, title)
        if column is not None:
            named[role] = column
    taken = {column.index for column in named.values()}
    candidates = {}
    for role, columns in roles(titles).items():
        free = [column for column in columns if column.index not in taken]
        if free:
            candidates[role] = free
    return candidates | {role: [column] for role, column in named.items()}


def _with_one_clock(
    found: dict[str, list[Column]], titles: list[str], options: TableOptions
) -> dict[str, list[Column]]:
    """Return the candidates for the roles that are used: frames if their rate is given, and times otherwise."""
    clock = "frame" if options.frame_rate else "time"
    if clock == "time" and "frame" in found and ("time" not in found or "frame" in options.named):
        advice = "give the frames a second with --frame-rate HZ, or name a column of times with --columns time=NAME"
        raise DsrError(f"frame numbers, as in '{found['frame'][0].title}', do not tell the rate; {advice}")
    if clock == "frame" and "time" in found and ("frame" not in found or "time" in options.named):
        title = found["time"][0].title
        raise DsrError(f"--frame-rate is for frame numbers; if '{title}' counts frames, say --columns 'frame={title}'")
    missing = [role for role in (clock, *_needed(options)) if role not in found]
    if missing:
        raise DsrError(describe_missing(titles, missing))
    unused = ["time", "nanosec"] if clock == "frame" else ["frame"]
    if not options.has_ids:
        unused.append("id")
    return {role: columns for role, columns in found.items() if role not in unused}


def _unknown_titles(lines: list[str], name: str) -> _Line:
    """Return the header of a table in which no title is known: the line above the first row of numbers."""
    index, separator, row = _first_row(lines, 3) or (0, "", [])
    titles = _titles_above(lines, index, separator, len(row)) if row else []
    if titles:
        return _Line(index - 1, separator, titles)
    begins = next((line.strip() for line in lines if line.strip()), "")[:40]
    advice = "and not an Edinburgh day, an ETH/UCY scene, TrajNet++ or a bag either"
    if row:
        advice = f"so {name_in_order(row)}"
    raise DsrError(f"{name}, line {index + 1}: no header such as time,id,x,y, {advice}; it begins '{begins}'")


def name_in_order(row: list[str]) -> str:
    """Return the advice for a table with no header."""
    framed = "--columns frame,id,x,y --frame-rate HZ for frame numbers"
    timed = "--columns time,id,x,y for seconds"
    whole = re.fullmatch(r"\d+(?:[.,]0*)?", row[0].strip())
    forms = f"{framed}, or {timed}" if whole else f"{timed}; or give it a header"
    return f"name its {len(row)} columns in their order, with _ for one that is not needed, as in {forms}"


def _by_position(lines: list[str], options: TableOptions, name: str) -> Header | None:
    """Return the layout that the options give, or None if they do not place every column that is needed."""
    if options.titles:
        titles = list(options.titles)
        found = roles(titles)
    else:
        places = {role: int(title[:9]) - 1 for role, title in options.named.items() if title.isdecimal()}
        if len(places) < len(options.named) or _count_missing(places, options):
            return None
        titles = []
        found = {role: [Column(place, f"column {place + 1}", None)] for role, place in places.items()}
    try:
        columns = choose(_with_one_clock(found, titles, options))
    except DsrError as error:
        raise DsrError(f"{name}: {error}") from None
    places = {role: column.index for role, column in columns.items()}
    if min(places.values()) < 0:
        raise DsrError(f"{name}: --columns counts from 1")
    width = max(places.values()) + 1
    first = _first_row(lines, width, [place for role, place in places.items() if role != "id"])
    if first is None:
        raise DsrError(
            f"{name} does not begin with rows of {width} cells that have numbers where --columns has x and y"
        )
    index, separator, row = first
    if titles and not options.has_ids and len(titles) != len(row):
        raise DsrError(f"{name} has {len(row)} columns, and --columns names {len(titles)} and no id; name them all")
    above = _titles_above(lines, index, separator, len(row))
    for role, place in places.items():
        if above and columns[role].scale is None:  # the file's own title may name the unit
            columns[role] = column_with_unit(role, place, above[place].strip() or columns[role].title)
    return Header(index, separator, above or [""] * len(row), columns)


def _first_row(lines: list[str], width: int, places: Sequence[int] = ()) -> _Line | None:
    """Return the first line of at least `width` cells with two numbers, which must be in `places` if that is given.

    It is split with the separator that gives the most numbers.
    Two suffice, so that a first row with a damaged cell is not passed over as a title.
    """
    for index, line in enumerate(lines):
        if line.lstrip().startswith(("#", "%")):
            continue
        most = 1
        best = None
        for separator in "\t;|, ":
            row = [cells.tidy(cell, number=True) for cell in _cells(line, separator)]
            if len(row) < width:
                continue
            examined = [row[place] for place in places] if places else row
            numbers = len([cell for cell in examined if _NUMBER.fullmatch(cell)])
            if numbers > most and (places or 2 * numbers >= len(row)):
                most = numbers
                best = _Line(index, separator, row)
        if best:
            return best
    return None


def _titles_above(lines: list[str], index: int, separator: str, width: int) -> list[str]:
    """Return the cells of the line above a row, if they are as many as the row's and most are filled."""
    titles = _cells(lines[index - 1].lstrip("#% "), separator) if index else []
    filled = [title for title in titles if title]
    return titles if len(titles) == width and 2 * len(filled) > width else []


def _cells(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(split([line], separator), [])
    return []


def _check(columns: dict[str, Column], options: TableOptions) -> None:
    """Refuse a column with two roles, and positions that are not lengths in a known unit."""
    x = columns["x"]
    y = columns["y"]
    if len({column.index for column in columns.values()}) < len(columns):
        raise DsrError("--columns gives one column two roles")
    for column in (x, y):
        check_on_ground(column, options.length_unit is not None)
    if options.length_unit is None and (x.scale or 1.0) != (y.scale or 1.0) and None in (x.scale, y.scale):
        raise DsrError(f"only one of '{x.title}' and '{y.title}' names its unit; give that of both with --length-unit")
