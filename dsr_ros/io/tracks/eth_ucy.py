"""Reads the ETH and UCY scenes as trajectory benchmarks use them: `frame id x y` in metres, with no header."""

import re
from dataclasses import replace

from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks import table
from dsr_ros.io.tracks.header import find_header, name_in_order
from dsr_ros.io.tracks.options import TableOptions
from dsr_ros.io.tracks.units import checked
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Recording

FRAME = NS // 25
"""Nanoseconds that one frame stands for; every tenth frame is annotated."""

_TITLES = ("frame", "id", "x", "y")
_START = re.compile(r'\s*((?:[-+.\deE"]+[ \t]+){3}[-+.\deE"]+)[ \t]*(?:\n|$)')


def matches(head: str) -> bool:
    """Return whether the first line is four numbers with white space between them."""
    return bool(_START.match(head[:4096]))


def parse(text: Text, options: TableOptions) -> Recording:
    """Return the scene's tracks. Other tables of four numbers are refused, since their columns are unknown."""
    advice = f"if it is not an ETH/UCY file, {name_in_order(text.head.split(maxsplit=4)[:4])}"
    scene = replace(options, titles=_TITLES, time_unit=None, frame_rate=options.frame_rate or NS / FRAME)
    recording, rows, units = table.read(text, find_header(text, scene), scene)
    if not all(name.lstrip("-").isdecimal() for name in recording.names):
        raise DsrError(f"{text.name}, line 1: no header, and no whole ids in the second column; {advice}")
    in_tens = recording.interval == 10 * FRAME and not (recording.stamps % FRAME).any()
    if options.time_unit or not (options.frame_rate or in_tens):
        raise DsrError(f"{text.name}, line 1: no header, and no frames in steps of 10; {advice}")
    return checked(recording, rows, units)
