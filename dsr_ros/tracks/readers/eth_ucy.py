"""The ETH and UCY scenes as trajectory benchmarks use them: `frame id x y` in metres, with no header."""

import re

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Recording

FRAME = NS // 25
"""Nanoseconds that one frame stands for; every tenth frame is annotated."""

_START = re.compile(r'\s*(?:[-+.\deE"]+[ \t]+){3}[-+.\deE"]+[ \t]*(?:\n|$)')
_ADVICE = "if this is not an ETH/UCY file, give it a header line such as time,id,x,y"


def matches(text: str) -> bool:
    """Whether the first line is four numbers with white space between them."""
    return bool(_START.match(text[:4096]))


def parse(text: str, name: str) -> Recording:
    """The scene's tracks. Other tables of four numbers are refused, since their columns are unknown."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if not (cells := line.replace('"', "").split()):
            continue
        try:
            frame, person, x, y = map(float, cells)
        except ValueError:
            raise DsrError(f"{name}, line {number}: expected 'frame id x y', not '{line[:60]}'") from None
        if not (frame.is_integer() and person.is_integer() and abs(frame) * FRAME < limits.SECONDS * NS):
            raise DsrError(f"{name}, line {number}: expected a whole frame number and id; {_ADVICE}")
        rows.append((frame, person, x, y))
    table = np.array(rows).reshape(-1, 4)
    ids = [str(int(person)) for person in table[:, 1].tolist()]
    recording = Recording.from_rows(name, table[:, 0].astype(np.int64) * FRAME, ids, table[:, 2:])
    if recording.interval != 10 * FRAME:
        raise DsrError(f"{name} has no header, and its frames do not come in steps of 10; {_ADVICE}")
    return recording
