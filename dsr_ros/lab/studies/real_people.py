"""Scores who is served in real scans: against a data set's own labels, and against those that `hindsight` makes."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsr_ros.lab.studies.hindsight import Sightings, Walk
from dsr_ros.planar import Array, as_complex
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS

MATCH_DISTANCE = 0.75
"""Metres within which a set counts as someone's. Labels can lag a scan."""
_STAMP_ROUNDING = NS // 100
_OLDEST_CYCLE = NS // 2
_WARM_UP = NS  # at the start of a recording, when the status is BLIND
_ON_A_WALL = 0.3  # m
_WITH_A_MOVER = 0.6  # m


class Labels(NamedTuple):
    """Where a data set says that people were."""

    stamps: Array
    points: Array
    """Complex, in the fixed frame."""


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
