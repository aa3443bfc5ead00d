"""Bend predicted paths, so that none meets a wall."""

import math

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.walls import steering
from dsr_ros.walls.field import DistanceField
from dsr_ros.walls.walls import Walls

GAP = 0.15
"""Metres that a path keeps from walls, at least."""
_REACH = 0.4  # metres before that gap at which it begins to turn
_LONGEST_PART = 0.125  # seconds; a longer step is walked in parts
_STRETCH = 7  # steps
_CHORD_GAP = 0.3  # of a step's length; the straight line between its ends cuts the corner that its parts go round


def bend(walls: Walls, starts: Array, paths: Array, obeying: Array, step: float) -> tuple[Array, Array]:
    """Which of (M, H) complex paths come too near a wall, and (K, H) those K paths bent.

    Paths are offsets in the frame's axes, `step` seconds apart, from (M,) points of the distance field. Only those
    that are (M,) `obeying` are bent.
    """
    field, to_field = walls.field, walls.axis.conj()
    suspects = np.flatnonzero(obeying & _suspect(field, starts, paths, to_field))
    points = np.zeros((paths.shape[1] + 1, len(suspects)), np.complex64)
    np.multiply(paths[suspects].T, to_field, out=points[1:])
    steps = points[1:] - points[:-1]
    room = field.clearance(points + starts[suspects])
    crossable = np.abs(steps).max(axis=0) / 2 + field.slack
    near = room.min(axis=0) < np.maximum(np.minimum(room[0], GAP), crossable)
    if not near.any():
        return suspects[near], paths[:0]
    starts = starts[suspects[near]]
    walked = _walked(field, starts, steps.compress(near, axis=1), math.ceil(step / _LONGEST_PART))
    return suspects[near], (walked[1:] - starts).T * walls.axis


def _suspect(field: DistanceField, starts: Array, paths: Array, to_field: np.complex64) -> Array:
    """(M,) false for most paths that are far from walls, at a fraction of the cost of looking at every point.

    A stretch of a path is clear if the clearances of its two ends add up to well over its length.
    """
    lengths = np.abs(steering.steps_of(paths))
    stretch = np.arange(paths.shape[1]) // _STRETCH
    in_stretch = stretch == np.arange(stretch[-1] + 1)[:, None]
    last_points = in_stretch.sum(axis=1).cumsum() - 1
    room = field.clearance(np.vstack([starts, starts + paths.T[last_points] * to_field]))
    spare = room[:-1] + room[1:] - in_stretch.astype(np.float32) @ lengths.T
    return spare.min(axis=0) < 2 * (GAP + field.slack)


def _walked(field: DistanceField, starts: Array, steps: Array, parts: int) -> Array:
    """(H + 1, K) the points of walkers who want to take (H, K) steps, each in so many parts."""
    lengths = np.abs(steps)
    longest = lengths[min(1, len(lengths) - 1) :].max(axis=0)  # not the first, which may make up for time unseen
    wanted = (steps * (1 / np.maximum(lengths, 1e-9))).repeat(parts, axis=0)
    lengths = (lengths / parts).repeat(parts, axis=0)
    gap = np.maximum(longest * max(1 / parts, _CHORD_GAP), GAP) + (field.slack - field.cell)
    # A path that ends before a wall has no cause to turn.
    ahead = lengths[::-1].cumsum(axis=0)[::-1]
    reach = np.minimum(np.maximum(ahead, field.cell), _REACH + lengths)
    return _clear_points(field, steering.walk(field, starts, wanted, lengths, reach, gap, wanted[0]), parts)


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
        if stuck.all():
            break
        paths, places = paths[~stuck], places[:, ~stuck]
        blocked = field.blocked(points[:, paths])
        again = blocked.any(axis=0)
        paths, places, blocked = paths[again], places[:, again], blocked[:, again]
    return points
