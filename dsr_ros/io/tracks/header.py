"""Where a table begins, what parts its cells, and which column is which."""

import csv
import re
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks import cells
from dsr_ros.io.tracks.columns import (
    Column,
    check_on_ground,
    choose,
    lacking,
    named_column,
    no_such_column,
    roles,
    titled,
)
from dsr_ros.io.tracks.options import TableOptions

_SEPARATORS = ",;\t| "
_TITLE_LINES = 50
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,']*(?:[eE][-+]?\d+)?|[-\d./T ]*\d:\d\d:\d\d\S*")  # or a time of day


@dataclass(frozen=True)
class Header:
    lines: int
    """How many stand above the first row."""
    separator: str
    titles: list[str]
    """As the file has them; empty ones if it has no header."""
    columns: dict[str, Column]
    """By role: x, y, one of time and frame, and maybe id, vx, vy and nanosec."""


def split(lines: Iterable[str], separator: str) -> Any:
    """A `csv.reader`."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(text: Text, options: TableOptions) -> Header:
    """From the titles in the file, and from what the options say instead."""
    lines = text.head.split("\n")[:_TITLE_LINES]
    header = _by_position(lines, options, text.name) or _by_titles(lines, options, text.name)
    try:
        _check(header.columns, options)
    except DsrError as error:
        raise DsrError(f"{text.name}: {error}") from None
    return header


def _by_titles(lines: list[str], options: TableOptions, name: str) -> Header:
    """The first line that names the most columns."""
    best: tuple[int, int, str, list[str]] = (0, 0, "", [])
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            titles = _cells(line.lstrip("#%").lstrip(" "), separator)
            score = len(_needed(options)) + 1 - _lacks(_candidates(titles, options), options)
            if score > best[0]:
                best = score, index, separator, titles
        if best[0] > len(_needed(options)) and best[2] != " ":  # a sentence above the table may well hold the words
            break
    score, index, separator, titles = best
    if not score:
        index, separator, titles = _unknown_titles(lines, name)
    try:
        for role, title in options.named.items():
            if named_column(titles, role, title) is None:
                raise no_such_column(titles, title)
        found = _with_one_clock(_candidates(titles, options), titles, options)
        return Header(index + 1, separator, titles, choose(found))
    except DsrError as error:
        raise DsrError(f"{name}, line {index + 1}: {error}") from None


def _needed(options: TableOptions) -> tuple[str, ...]:
    """The roles that a table must have, beside a time or frame."""
    return ("id", "x", "y") if options.has_ids else ("x", "y")


def _lacks(found: Container[str], options: TableOptions) -> int:
    return sum(role not in found for role in _needed(options)) + ("time" not in found and "frame" not in found)


def _candidates(titles: list[str], options: TableOptions) -> dict[str, list[Column]]:
    """The columns that could play each role. One that the user gave a role has no other."""
    named = {role: column for role, title in options.named.items() if (column := named_column(titles, role, title))}
    taken = {column.index for column in named.values()}
    free = {role: [column for column in found if column.index not in taken] for role, found in roles(titles).items()}
    return {role: found for role, found in free.items() if found} | {role: [named[role]] for role in named}


def _with_one_clock(
    found: dict[str, list[Column]], titles: list[str], options: TableOptions
) -> dict[str, list[Column]]:
    """Frames are used if their rate is given, and times otherwise."""
    clock = "frame" if options.frame_rate else "time"
    if clock == "time" and "frame" in found and ("time" not in found or "frame" in options.named):
        advice = "give the frames a second with --frame-rate HZ, or name a column of times with --columns time=NAME"
        raise DsrError(f"frame numbers, as in '{found['frame'][0].title}', do not tell the rate; {advice}")
    if clock == "frame" and "time" in found and ("frame" not in found or "time" in options.named):
        title = found["time"][0].title
        raise DsrError(f"--frame-rate is for frame numbers; if '{title}' counts frames, say --columns 'frame={title}'")
    if missing := [role for role in (clock, *_needed(options)) if role not in found]:
        raise DsrError(lacking(titles, missing))
    unused = ["time", "nanosec"] if clock == "frame" else ["frame"]
    unused += [] if options.has_ids else ["id"]
    return {role: columns for role, columns in found.items() if role not in unused}


def _unknown_titles(lines: list[str], name: str) -> tuple[int, str, list[str]]:
    """The header of a table in which no title is known: the line above the first row of numbers."""
    index, separator, row = _first_row(lines, 3) or (0, "", [])
    if row and (titles := _titles_above(lines, index, separator, len(row))):
        return index - 1, separator, titles
    begins = next((line.strip() for line in lines if line.strip()), "")[:40]
    advice = "and not an Edinburgh day, an ETH/UCY scene, TrajNet++ or a bag either"
    if row:
        advice = f"so {name_in_order(row)}"
    raise DsrError(f"{name}, line {index + 1}: no header such as time,id,x,y, {advice}; it begins '{begins}'")


def name_in_order(row: list[str]) -> str:
    """The advice for a table with no header."""
    framed = "--columns frame,id,x,y --frame-rate HZ for frame numbers"
    timed = "--columns time,id,x,y for seconds"
    whole = re.fullmatch(r"\d+(?:[.,]0*)?", row[0].strip())
    forms = f"{framed}, or {timed}" if whole else f"{timed}; or give it a header"
    return f"name its {len(row)} columns in their order, with _ for one that is not needed, as in {forms}"


def _by_position(lines: list[str], options: TableOptions, name: str) -> Header | None:
    """If the options place every column that is needed, so that no header is."""
    if options.titles:
        titles = list(options.titles)
        found = roles(titles)
    else:
        places = {role: int(title[:9]) - 1 for role, title in options.named.items() if title.isdecimal()}
        if len(places) < len(options.named) or _lacks(places, options):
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
    if not (first := _first_row(lines, width, [place for role, place in places.items() if role != "id"])):
        raise DsrError(
            f"{name} does not begin with rows of {width} cells that have numbers where --columns has x and y"
        )
    index, separator, row = first
    if titles and not options.has_ids and len(titles) != len(row):
        raise DsrError(f"{name} has {len(row)} columns, and --columns names {len(titles)} and no id; name them all")
    above = _titles_above(lines, index, separator, len(row))
    for role, place in places.items():
        if above and columns[role].scale is None:  # the file's own title may name the unit
            columns[role] = titled(role, place, above[place].strip() or columns[role].title)
    return Header(index, separator, above or [""] * len(row), columns)


def _first_row(lines: list[str], width: int, places: Sequence[int] = ()) -> tuple[int, str, list[str]] | None:
    """The first line of at least `width` cells with two numbers, in `places` if given; and its likeliest separator.

    Two suffice, so that a first row with a damaged cell is not passed over as a title.
    """
    for index, line in enumerate(lines):
        if line.lstrip().startswith(("#", "%")):
            continue
        most, best = 1, None
        for separator in "\t;|, ":
            row = [cells.tidy(cell, number=True) for cell in _cells(line, separator)]
            if len(row) >= width:
                numbers = sum(bool(_NUMBER.fullmatch(row[place])) for place in places or range(len(row)))
                if numbers > most and (places or 2 * numbers >= len(row)):
                    most, best = numbers, (index, separator, row)
        if best:
            return best
    return None


def _titles_above(lines: list[str], index: int, separator: str, width: int) -> list[str]:
    titles = _cells(lines[index - 1].lstrip("#% "), separator) if index else []
    return titles if len(titles) == width and 2 * sum(map(bool, titles)) > width else []


def _cells(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(split([line], separator), [])
    return []


def _check(columns: dict[str, Column], options: TableOptions) -> None:
    x, y = columns["x"], columns["y"]
    if len({column.index for column in columns.values()}) < len(columns):
        raise DsrError("--columns gives one column two roles")
    for column in (x, y):
        check_on_ground(column, options.length_unit is not None)
    if options.length_unit is None and (x.scale or 1.0) != (y.scale or 1.0) and None in (x.scale, y.scale):
        raise DsrError(f"only one of '{x.title}' and '{y.title}' names its unit; give that of both with --length-unit")
