"""CSV and its relatives: a header that names time, id, x and y, and then a row an observation."""

import csv
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.readers import cells
from dsr_ros.tracks.readers.columns import REQUIRED, Column, choose, lacking, roles
from dsr_ros.tracks.recording import Recording, usable

_SEPARATORS = ",;\t| "
_TITLE_LINES = 50
_QUICKEST, _SLOWEST = NS // 1000, 5 * NS  # between a person's observations; past these, the times are not seconds
_FASTEST = 25.0  # m/s, for the median walker; any faster, and the positions are not metres
_COMMENT = re.compile(r"#(?:\s|#|$)|#[a-z]|```")  # but neither an id such as #7 nor an error such as #REF!
_WHOLE = re.compile(r"(\d+)[.,]0+")


def parse(text: str, name: str) -> Recording:
    """The table's tracks. Rows with no time, id or position are left out and counted."""
    start, separator, titles, found = _best_header(text)
    if not found.keys() & REQUIRED:
        raise DsrError(
            f"{name}, line {start + 1}: no header such as time,id,x,y, and not an Edinburgh day, an ETH/UCY scene "
            f"or a bag either; it begins '{text.lstrip()[:40].partition(chr(10))[0]}'"
        )
    try:
        if not found.keys() >= set(REQUIRED):
            raise DsrError(lacking(titles, found))
        columns = choose(found)
    except DsrError as error:
        raise DsrError(f"{name}, line {start + 1}: {error}") from None

    lines, rows = [], []
    for line, row in _rows(text.split("\n"), start, separator, name):
        if row[: len(titles)] != titles:  # files that were joined repeat their header
            _check_width(row, titles, columns, separator, f"{name}, line {line}")
            lines.append(line)
            rows.append([row[column.index] if column.index < len(row) else "" for column in columns.values()])
    if not rows:
        raise DsrError(f"{name} has a header, but no rows")
    table = {role: [cells.tidy(row[k], role != "id") for row in rows] for k, role in enumerate(columns)}

    mark = cells.decimal_mark([column for role, column in table.items() if role != "id"], separator)
    values = {}
    for role, column in columns.items():
        try:
            if role == "time":
                values[role] = cells.times(table[role], mark, column.scale)
            elif role != "id":
                values[role] = cells.numbers(table[role], mark) * (column.scale or 1.0)
        except cells.CellError as error:
            raise DsrError(f"{name}, line {lines[error.row]}, column '{column.title}': {error}") from None

    ids = [whole[1] if (whole := _WHOLE.fullmatch(cell)) else cell for cell in table["id"]]
    positions = np.stack([values["x"], values["y"]], axis=1)
    nameless = np.array([text.lower() in cells.MISSING for text in ids])
    if nameless.all():
        raise DsrError(f"{name}: the id column is empty; a tracker is needed to give each person an id that lasts")
    positions[nameless | (values["time"] == cells.NO_TIME)] = np.nan
    velocities = np.stack([values["vx"], values["vy"]], axis=1) if {"vx", "vy"} <= values.keys() else None
    recording = Recording.from_rows(name, values["time"], ids, positions, velocities)
    _check_units(recording, columns, int(usable(positions).sum()))
    return recording


def _best_header(text: str) -> tuple[int, str, list[str], dict[str, list[Column]]]:
    """The line, separator, titles and roles of the first line that names the most columns."""
    options = []
    for index, line in enumerate(text[: 2**16].split("\n")[:_TITLE_LINES]):
        for separator in _SEPARATORS:
            bare = line.lstrip("#%").lstrip(" ")
            titles: list[str] = next(_reader([bare], separator), [])
            options.append((index, separator, titles, roles(titles)))
        if any(option[3].keys() >= set(REQUIRED) for option in options[-len(_SEPARATORS) : -1]):
            return max(options[-len(_SEPARATORS) :], key=lambda option: len(option[3].keys() & REQUIRED))
    return max(options, key=lambda option: len(option[3].keys() & REQUIRED))


def _reader(lines: Iterator[str] | list[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(lines: list[str], header: int, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header with their line numbers, but for blank lines and comments."""
    reader = _reader((f"{line}\n" for line in lines[header + 1 :]), separator)
    line = header + 2
    try:
        for row in reader:
            if "".join(row).strip() and not _COMMENT.match(row[0]):
                yield line, row
            line = header + 2 + reader.line_num
    except csv.Error as error:
        raise DsrError(f"{name}, line {line}: {error}; is a quotation mark left open?") from None


def _check_width(row: list[str], titles: list[str], columns: dict[str, Column], separator: str, where: str) -> None:
    if len(row) == len(titles):
        return
    if len(row) < len(titles) and (separator == " " or any(columns[role].index >= len(row) for role in REQUIRED)):
        raise DsrError(f"{where}: only {len(row)} of {len(titles)} cells; is the file cut short?")
    if "".join(row[len(titles) :]).strip():
        advice = "; with decimal commas, the cells must be parted by ';' or tabs" if separator == "," else ""
        raise DsrError(f"{where}: {len(row)} cells, where the header has {len(titles)}{advice}")


def _check_units(recording: Recording, columns: dict[str, Column], rows: int) -> None:
    """Refuse what cannot be people in seconds and metres, since nothing later would notice."""
    name, time, x, y = recording.name, columns["time"], columns["x"], columns["y"]
    if (x.scale or 1.0) != (y.scale or 1.0) and None in (x.scale, y.scale):
        raise DsrError(f"{name}: only one of '{x.title}' and '{y.title}' names its unit; give both")
    if len(recording) < 0.45 * rows:
        raise DsrError(f"{name}: most rows repeat a person's time; was '{time.title}' rounded when the file was saved?")
    if time.scale is None and recording.interval > _SLOWEST:
        raise DsrError(
            f"{name}: a person's rows are {recording.interval / NS:g} apart in '{time.title}', which is too long for "
            "seconds; put the unit in the header: time_s, time_ms, time_us or time_ns"
        )
    if time.scale is None and recording.interval <= _QUICKEST:
        raise DsrError(
            f"{name}: a person's rows are at most 0.001 apart in '{time.title}', which is too short for seconds; "
            "if these are a spreadsheet's days, save them as seconds or ISO times (if not, name the column time_s)"
        )
    order = np.argsort(recording.tracks, kind="stable")
    same = np.diff(recording.tracks[order]) == 0
    moves = np.hypot(*np.diff(recording.positions[order], axis=0)[same].T)
    seconds = np.maximum(np.diff(recording.stamps[order])[same] / NS, 0.1)  # at high rates, noise is most of a move
    if x.scale is None and len(moves) >= 10 and (speed := np.median(moves / seconds)) > _FASTEST:
        raise DsrError(
            f"{name}: people move {speed:.0f} units a second, which is too fast for metres; "
            "put the unit in the header, such as x_mm and y_mm, or x_m and y_m"
        )
