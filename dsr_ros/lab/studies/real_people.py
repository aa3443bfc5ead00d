"""Scores who is served in real scans: against a data set's own labels, and against those that `hindsight` makes."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks.header import find_header
from dsr_ros.io.tracks.options import TableOptions
from dsr_ros.io.tracks.table import read as read_table
from dsr_ros.lab.datasets.laser_walkers import Placed
from dsr_ros.lab.studies import hindsight
from dsr_ros.lab.studies.hindsight import Sightings, Walk
from dsr_ros.lab.studies.tables import table
from dsr_ros.planar import Array, as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, People, TrackKeeper
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.scans import ScanReader

MATCH_DISTANCE = 0.75
"""Metres within which a set counts as someone's. Labels can lag a scan."""
IN_TIME = 1.2
"""Seconds from a walker's first returns within which they count as found in time."""
SHIFTS = (-3.0, -2.0, -1.0, 0.0, 1.0, 2.0)
"""Log odds that are added to every detection, to trace the curve of recall against ghosts."""
_STAMP_ROUNDING = NS // 100
_OLDEST_CYCLE = NS // 2
_WARM_UP = NS  # at the start of a recording, when the status is BLIND
_ON_A_WALL = 0.3  # m
_WITH_A_MOVER = 0.6  # m

Row = dict[str, Any]


class Labels(NamedTuple):
    """Where a data set says that people were."""

    stamps: Array
    points: Array
    """Complex, in the fixed frame."""


def read_labels(path: Path) -> Labels:
    """Read a table with the columns `time`, `x` and `y`, in seconds and metres."""
    options = TableOptions(has_ids=False)
    with path.open("rb") as stream:
        text = Text(stream, str(path))
        rows = read_table(text, find_header(text, options), options).recording
    return Labels(rows.stamps, as_complex(rows.positions))


def score(scans: Sequence[Placed], labels: Labels | None, settings: Settings, shifts: Sequence[float]) -> list[Row]:
    """Return a recording's figures for each shift of the detections' log odds."""
    reader = ScanReader(Ledger())
    frames = [frame for scan, pose in scans for frame in reader.frames(scan, pose)]
    sightings = hindsight.sightings(scans)
    walks = hindsight.walks(sightings)
    rows = []
    for shift in shifts:
        keeper = TrackKeeper(settings)
        observed = (keeper.observe(_shifted(frame, shift)) for frame in frames)
        cycles = [people for people in observed if people is not None]
        if not cycles:
            raise DsrError("a recording has no scan in which the laser could see; 'dsr check' tells why")
        rows.append(
            {
                "shift": shift,
                "people a cycle": float(np.mean([len(people) for people in cycles])),
                "tracks": len({name for people in cycles for name in people.ids}),
                "on walls": tracks_on_walls(cycles, sightings),
                "labels": [] if labels is None else served_labels(cycles, labels).tolist(),
                "delays": [delay if np.isfinite(delay) else None for delay in delays(cycles, walks).tolist()],
            }
        )
    return rows


def render(rows: Mapping[str, Row], empty: Sequence[str] = ()) -> str:
    """Return a table with a line for each recording, and one for the walkers of all that are not `empty`."""
    header = ["recording", "people a cycle", "tracks", "on walls", "labels served"]
    lines = [[*header, "new walkers", "median delay, s", f"within {IN_TIME:g} s", "never served"]]
    for name, row in rows.items():
        labels = f"{sum(row['labels'])} of {len(row['labels'])}" if row["labels"] else "-"
        counts = [f"{row['people a cycle']:.3f}", str(row["tracks"]), f"{row['on walls']:.3f}", labels]
        lines.append([name, *counts, *_delay_cells(all_delays([row]))])
    with_people = [row for name, row in rows.items() if name not in empty]
    lines.append(["all with people", "", "", "", "", *_delay_cells(all_delays(with_people))])
    return (
        "The scans as recorded. With nobody about, the people are ghosts. New walkers are found with hindsight, and "
        "their delay is from their first returns to their first set.\n\n"
    ) + table(lines)


def all_delays(rows: Sequence[Row]) -> Array:
    """Return the delays of all the rows' walkers; infinite for one who was never served."""
    return np.array([np.inf if delay is None else delay for row in rows for delay in row["delays"]])


def _delay_cells(seconds: Array) -> list[str]:
    if not len(seconds):
        return ["0", "-", "-", "-"]
    in_time = np.mean(seconds <= IN_TIME)
    return [str(len(seconds)), f"{np.median(seconds):.2f}", f"{in_time:.0%}", str(np.isinf(seconds).sum())]


def _shifted(frame: Frame, shift: float) -> Frame:
    assert frame.scan is not None
    return replace(frame, scan=replace(frame.scan, log_odds=frame.scan.log_odds + shift))


def is_served(cycles: Sequence[People], stamp: int, point: complex) -> bool:
    """Return whether the newest cycle at a stamp has someone who is then near a point."""
    index = bisect_right(cycles, stamp + _STAMP_ROUNDING, key=lambda people: people.stamp) - 1
    if index < 0 or stamp - cycles[index].stamp > _OLDEST_CYCLE:
        return False
    people = cycles[index]
    places = as_complex(people.position) + as_complex(people.velocity) * (stamp - people.stamp) / NS
    return bool((np.abs(places - point) <= MATCH_DISTANCE).any())


def served_labels(cycles: Sequence[People], labels: Labels) -> Array:
    """Return whether each label is served."""
    return np.array([is_served(cycles, stamp, point) for stamp, point in zip(*labels, strict=True)], bool)


def delays(cycles: Sequence[People], walks: Sequence[Walk]) -> Array:
    """Return the seconds from each new walker's first returns to their first set; infinite if there is none.

    A walker is not new if they were served already, or are there when the recording begins.
    """
    found = []
    for walk in walks:
        first = walk.stamps[0]
        if first - cycles[0].stamp < _WARM_UP or is_served(cycles, first - 2 * _STAMP_ROUNDING, walk.points[0]):
            continue
        during = [people.stamp for people in cycles if first <= people.stamp <= walk.stamps[-1]]
        served = (stamp for stamp in during if is_served(cycles, stamp, walk.at(stamp)))
        found.append((next(served, np.inf) - first) / NS)
    return np.array(found)


def tracks_on_walls(cycles: Sequence[People], scans: Sequence[Sightings]) -> float:
    """Return how many people a cycle are served on a wall, where nothing moves."""
    by_stamp = {each.stamp: each for each in scans}
    counts = []
    for people in cycles:
        _, movers, walls = by_stamp[people.stamp]
        places = as_complex(people.position)[:, None]
        on_a_wall = (np.abs(places - walls) < _ON_A_WALL).any(axis=1)
        counts.append((on_a_wall & ~(np.abs(places - movers) < _WITH_A_MOVER).any(axis=1)).sum())
    return float(np.mean(counts))
