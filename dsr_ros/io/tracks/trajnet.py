"""Reads TrajNet++ files.

Each line is a JSON object: a `scene`, or a `track` row with a frame `f`, a person `p`, `x` and `y`.
A scene's `fps` is the rate of a person's rows. How many frame numbers lie between two rows differs from file to file.
"""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks.cells import parse_id
from dsr_ros.io.tracks.columns import Column
from dsr_ros.io.tracks.observations import BATCH, Observations
from dsr_ros.io.tracks.options import TableOptions
from dsr_ros.io.tracks.units import Units, checked
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Recording

ROWS_A_SECOND = 2.5
"""What the format prescribes, for a file whose scenes do not say."""
_START = re.compile(r'^ *\{ *"(?:scene|track)" *: *\{ *"', re.MULTILINE)
_log = logging.getLogger(__name__)


def matches(head: str) -> bool:
    """Return whether the text begins as such a file does."""
    return bool(_START.search(head[:4096]))


def parse(text: Text, options: TableOptions) -> Recording:
    """Return the file's observed tracks, without the predictions that it may hold too."""
    observations = Observations(text.name)
    rates: set[float] = set()
    rows = _rows(text, rates)
    while batch := list(islice(rows, BATCH)):
        frames, ids, x, y = zip(*batch, strict=True)
        observations.add(np.array(frames) * NS, ids, np.c_[x, y] * (options.length_unit or 1.0))
    by_frame = observations.recording()  # as if a frame were a second
    if len(rates) > 1 and not options.frame_rate:
        raise DsrError(f"{text.name}: its scenes differ in fps; give the frame numbers a second with --frame-rate HZ")
    frames_a_row = by_frame.interval / NS if len(by_frame) > len(by_frame.names) else 1
    frame_rate = options.frame_rate or frames_a_row * max(rates, default=ROWS_A_SECOND)
    stamps = by_frame.stamps // NS * (NS / frame_rate)
    if np.abs(stamps).max() > limits.SECONDS * NS or frame_rate > NS:
        raise DsrError(f"{text.name}: at {frame_rate:g} frames a second, a ROS stamp cannot hold its times")
    recording = replace(by_frame, stamps=np.round(stamps).astype(np.int64))
    units = Units(Column(0, "f", None), Column(2, "x", None), replace(options, frame_rate=frame_rate))
    return checked(recording, len(recording), units)  # scenes overlap, so rows may well repeat


def _rows(text: Text, rates: set[float]) -> Iterator[tuple[int, str, float, float]]:
    """Yield the frame, id, x and y of each observation. The scenes' rates are added to `rates`."""
    predicted = 0
    for number, line in enumerate(text.lines(), 1):
        if not line.strip() or line.startswith(("#", "//", "```")):
            continue
        try:
            entry = json.loads(line)
            if "track" not in entry:
                rate = entry["scene"].get("fps")
                if rate is not None:
                    rates.add(_within(float(rate), 1e-3, 1e6))
                continue
            row = entry["track"]
            if row.get("prediction_number", row.get("pred_number")) is not None:
                predicted += 1
                continue
            frame = _within(float(row["f"]), -limits.SECONDS, limits.SECONDS)
            if not frame.is_integer() or isinstance(row["p"], list | dict):
                raise ValueError(line)
            x = np.nan if row["x"] is None else float(row["x"])
            y = np.nan if row["y"] is None else float(row["y"])
            yield int(frame), parse_id(str(row["p"])), x, y
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            expected = 'a scene, or a row such as {"track": {"f": 10, "p": 1, "x": 0.5, "y": 2.0}}'
            raise DsrError(f"{text.name}, line {number}: cut short or damaged; TrajNet++ has {expected}") from None
    if predicted:
        _log.warning(f"{text.name}: left out {predicted:,} rows that are predictions")


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(value)
    return value
