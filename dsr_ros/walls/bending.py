"""Bend predicted paths, so that none meets a wall."""

import math

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.walls import steering
from dsr_ros.walls.field import DistanceField

GAP = 0.15
"""Metres that a path keeps from walls, at least."""
_REACH = 0.4  # metres before that gap at which it begins to turn
_LONGEST_PART = 0.125  # seconds; a longer step is walked in parts
_CHORD_GAP = 0.3  # of a step's length; the straight line between its ends cuts the corner that its parts go round


def bend(field: DistanceField, starts: Array, paths: Array, step: float) -> tuple[Array, Array]:
    """Which of (H, M) paths come too near a wall, and (H, K) those K paths bent.

    Paths are offsets from their (M,) starts, `step` seconds apart.
    """
    points = np.empty((len(paths) + 1, len(starts)), np.complex64)
    points[0] = starts
    np.add(paths, starts, out=points[1:])
    room, steps = field.clearance(points), points[1:] - points[:-1]
    lengths = np.abs(steps)
    longest = lengths.max(axis=0)
    enough = np.maximum(np.minimum(room[0], GAP), longest / 2 + field.slack)
    near = np.flatnonzero(room.min(axis=0) < enough)
    if not len(near):
        return near, paths[:, near]

    parts = math.ceil(step / _LONGEST_PART)
    steps, lengths, longest = steps.take(near, axis=1), lengths.take(near, axis=1), longest[near]
    wanted = (steps * (1 / np.maximum(lengths, 1e-9))).repeat(parts, axis=0)
    lengths = (lengths / parts).repeat(parts, axis=0)
    gap = np.maximum(longest * max(1 / parts, _CHORD_GAP), GAP) + (field.slack - field.cell)
    # A path that ends before a wall has no cause to turn.
    ahead = lengths[::-1].cumsum(axis=0)[::-1]
    reach = np.clip(ahead, field.cell, _REACH + longest / parts)
    walked = steering.walk(field, starts[near], wanted, lengths, reach, gap, wanted[0])
    return near, _clear_points(field, walked, parts)[1:] - starts[near]


def _clear_points(field: DistanceField, walked: Array, parts: int) -> Array:
    """Every `parts`-th of (T + 1, K) points, such that the straight lines between them meet no wall.

    A point whose line clips a corner falls back along its walk. A walker who hit a wall in a nook stops there.
    """
    points = walked[::parts].copy()
    blocked = field.blocked(points)
    paths = np.flatnonzero(blocked.any(axis=0))
    blocked, number = blocked[:, paths], np.arange(len(points))[:, None]
    places = np.tile(parts * number, (1, len(paths)))
    while len(paths):
        first, columns = blocked.argmax(axis=0), np.arange(len(paths))
        places[first + 1, columns] -= 1
        last_clear = places[first, columns]
        stuck = places[first + 1, columns] == last_clear
        places = np.where(stuck & (number > first), last_clear, places)
        points[:, paths] = walked[places, paths]
        blocked = field.blocked(points[:, paths])
        again = blocked.any(axis=0) & ~stuck
        paths, places, blocked = paths[again], places[:, again], blocked[:, again]
    return points
