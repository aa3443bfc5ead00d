"""Reads a day of the Edinburgh Informatics Forum Pedestrian Database.

A header counts the tracks. Each has a `Properties.Rn=[...];` line, which is not needed, and a
`TRACK.Rn=[[column row frame];...];` line.
"""

import re

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks.observations import Observations
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Recording

METRES_PER_PIXEL = 0.0247
IMAGE_ROWS = 480
FRAME = NS // 10
"""Nanoseconds that one frame stands for."""

_HEADER = re.compile(r"%?\s*Total number of trajectories in file are\s+(\d{1,9})", re.IGNORECASE)
_TRACK = re.compile(r"TRACK\.R(\d+)\s*=\s*\[(.*)\]\s*;?", re.ASCII)
_NUMBER = r"-?\d{1,12}(?:\.\d*)?"
_POINT = re.compile(rf"\s*\[\s*{_NUMBER}\s+{_NUMBER}\s+{_NUMBER}\s*\]\s*", re.ASCII)
_PUNCTUATION = str.maketrans("[];", "   ")


def matches(head: str) -> bool:
    """Return whether the text begins as such a file does."""
    head = head[:4096].replace("\xa0", " ").lstrip()
    return bool(_HEADER.search(head)) or head.startswith(("Properties.R", "TRACK.R"))


def parse(text: Text, frame_rate: float | None = None) -> Recording:
    """Return the day's tracks in metres, with y pointing up the image. A track's id is its number."""
    name = text.name
    observations = Observations(name)
    expected = None
    tracks = set()
    last = 0
    lines = ((number, line.replace("\xa0", " ").strip()) for number, line in enumerate(text.lines(), 1) if line.strip())
    for last, line in lines:
        header = _HEADER.match(line)
        if header:
            expected = int(header[1])
        elif not line.startswith(("Properties.R", "%")):
            match = _TRACK.fullmatch(line)
            points = _points(match[2]) if match else None
            if match is None or points is None:
                problem = "the line is damaged" if next(lines, None) else "the file is cut short"
                raise DsrError(f"{name}, line {last}: {problem}; expected TRACK.Rn=[[column row frame];...];")
            if match[1] in tracks:
                raise DsrError(f"{name}, line {last}: a second track R{match[1]}; keep each day in its own file")
            tracks.add(match[1])
            column, row, frame = points.T
            stamps = frame.astype(np.int64) * FRAME if frame_rate is None else np.round(frame * NS / frame_rate)
            if np.abs(stamps).max() > limits.SECONDS * NS:
                raise DsrError(f"{name}, line {last}: at that frame rate, a ROS stamp cannot hold its times")
            observations.add(stamps, [match[1]] * len(points), METRES_PER_PIXEL * np.c_[column, IMAGE_ROWS - row])
    if expected is not None and len(tracks) < expected:
        raise DsrError(f"{name}, line {last}: the file is cut short, after {len(tracks)} of {expected} tracks")
    return observations.recording()


def _points(text: str) -> Array | None:
    """Return a track's K points as (K, 3) columns, rows and frames, or None if one is malformed."""
    if not all(map(_POINT.fullmatch, text.rstrip("; ").split(";"))):
        return None
    points = np.array(text.translate(_PUNCTUATION).split(), dtype=np.float64).reshape(-1, 3)
    return points if (np.abs(points[:, 2]) * FRAME < limits.SECONDS * NS).all() else None
