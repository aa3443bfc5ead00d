"""Reads CSV and similar tables. Each row is an observation, with a time or frame, an id, x and y."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks import cells
from dsr_ros.io.tracks.header import Header, find_header, split
from dsr_ros.io.tracks.observations import BATCH, Observations
from dsr_ros.io.tracks.options import TableOptions
from dsr_ros.io.tracks.units import Units, checked
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks.labelling import labelled
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Frame, Recording

_COMMENT = re.compile(r"[#%](?:\s|#|$)|#[a-z]|```")  # but neither an id such as #7 nor an error such as #REF!


class Table(NamedTuple):
    """The tracks of a table, before they are checked for plausibility."""

    recording: Recording
    row_count: int
    units: Units


def parse(text: Text, options: TableOptions, settings: Settings) -> Recording:
    """Return the table's tracks. Rows with no time, id or position are left out and counted."""
    header = find_header(text, options)
    recording, rows, units = read(text, header, options)
    if options.has_ids:
        return checked(recording, rows, units)
    detections = (Frame.of_detections(frame.stamp, frame.positions) for frame in recording.frames())
    tracked = labelled(text.name, detections, settings)
    if not len(tracked):
        raise DsrError(f"{text.name}: no detections follow on from each other as a person's would; check the units")
    return checked(replace(tracked, skipped=recording.skipped), len(tracked) + recording.skipped, units)


@np.errstate(over="ignore")  # what overflows is left out as not finite
def read(text: Text, header: Header, options: TableOptions) -> Table:
    """Read the rows. A first pass finds the decimal mark, and a second converts the cells."""
    numeric = _numeric_columns(text, header)
    mark = cells.decimal_mark(numeric, header.separator)
    time = header.columns.get("time") or header.columns["frame"]
    if options.frame_rate:
        seconds = 1 / Decimal(repr(options.frame_rate))
    else:
        seconds = Decimal(repr(options.time_unit or time.scale or 1.0))
    clock = cells.Clock(mark, seconds)
    observations = Observations(text.name)
    rows_per_stamp: Counter[int] = Counter()

    for lines, batch in _batches(text, header):
        values = {}
        for role, column in header.columns.items():
            try:
                if column is time:
                    stamps = clock.stamps(batch[role])
                elif role != "id":
                    values[role] = cells.numbers(batch[role], mark) * _scale(role, column.scale, options)
            except cells.CellError as error:
                raise DsrError(f"{text.name}, line {lines[error.row]}, column '{column.title}': {error}") from None
        if "nanosec" in values:
            stamps = _with_nanoseconds(stamps, values["nanosec"])
        names = batch.get("id") or _numbered(stamps, rows_per_stamp)
        ids = {cell: cells.parse_id(cell) for cell in set(names)}
        velocities = np.c_[values["vx"], values["vy"]] if {"vx", "vy"} <= values.keys() else None
        observations.add(stamps, [ids[cell] for cell in names], np.c_[values["x"], values["y"]], velocities)
    if not observations:
        raise DsrError(f"{text.name} has a header, but no rows")
    units = Units(time, header.columns["x"], options, clock.counts)
    return Table(observations.recording(), len(observations), units)


def _numeric_columns(text: Text, header: Header) -> Iterator[Sequence[str]]:
    """Yield the cells of each column but the ids, a batch at a time."""
    for _, batch in _batches(text, header):
        for role, column in batch.items():
            if role != "id":
                yield column


def _numbered(stamps: Array, counts: Counter[int]) -> list[str]:
    """Number the rows of each stamp, in place of ids. `counts` holds how many rows each stamp has had."""
    numbers = []
    for stamp in stamps.tolist():
        counts[stamp] += 1
        numbers.append(str(counts[stamp]))
    return numbers


def _scale(role: str, in_title: float | None, options: TableOptions) -> float:
    """Return the factor that converts a column to SI units. For a velocity, the title outranks `--length-unit`."""
    if role in ("x", "y"):
        return options.length_unit or in_title or 1.0
    if role == "nanosec":
        return 1.0
    return in_title or options.length_unit or 1.0


def _with_nanoseconds(stamps: Array, nanoseconds: Array) -> Array:
    """Add the nanoseconds to stamps of whole seconds, since a ROS stamp is exported as these two columns."""
    is_rest = (stamps % NS == 0) & (stamps != cells.NO_TIME) & (nanoseconds >= 0) & (nanoseconds < NS)
    return stamps + np.where(is_rest, nanoseconds, 0).astype(np.int64)


def _batches(text: Text, header: Header) -> Iterator[tuple[Sequence[int], dict[str, Sequence[str]]]]:
    """Yield batches of rows, each as its line numbers and its cells by role."""
    rows = _rows(text, header)
    while batch := list(islice(rows, BATCH)):
        lines, picked = zip(*batch, strict=True)
        columns = zip(header.columns, zip(*picked, strict=True), strict=True)
        yield lines, {role: column if role == "id" else cells.tidy_numbers(column) for role, column in columns}


def _rows(text: Text, header: Header) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Yield the line number and needed cells of each row. Skip blank lines, comments and repeated headers."""
    reader = split((f"{line}\n" for line in islice(text.lines(), header.lines, None)), header.separator)
    pick = itemgetter(*(column.index for column in header.columns.values()))
    titles = header.titles
    width = len(titles)
    start = 0  # The line on which the current row starts. A quoted cell can span lines.
    line = header.lines + 1  # The line on which the next row starts.
    row: list[str] = []
    try:
        for row in reader:
            start = line
            line = header.lines + 1 + reader.line_num
            if "".join(row).strip() and not _COMMENT.match(row[0]) and row[:width] != titles:
                yield start, pick(row if len(row) == width else _fitted(row, header, f"{text.name}, line {start}"))
    except csv.Error as error:
        raise DsrError(f"{text.name}, line {line}: {error}; is a quotation mark left open?") from None
    if line - start > 1 and row and row[-1].endswith("\n"):
        raise DsrError(f"{text.name}, line {start}: a quotation mark is left open, and takes in the rest of the file")


def _fitted(row: list[str], header: Header, where: str) -> list[str]:
    """Pad a row to the table's width. Refuse it if it lacks a needed cell, or has an extra one that is filled."""
    width = len(header.titles)
    separator = header.separator
    needed = [column.index for role, column in header.columns.items() if role not in ("vx", "vy")]
    if len(row) < width and (separator == " " or max(needed) >= len(row)):
        expected = "" if any(header.titles) else f"expected '{' '.join(header.columns)}', but "
        raise DsrError(f"{where}: {expected}only {len(row)} of {width} cells; is the file cut short?")
    if "".join(row[width:]).strip():
        advice = "; with decimal commas, the cells must be parted by ';' or tabs" if separator == "," else ""
        raise DsrError(f"{where}: {len(row)} cells, where the table begins with {width}{advice}")
    return row + [""] * (width - len(row))
