"""Walking among walls: each walker takes the steps that it wants, turned as far as the nearest wall demands."""

import math
from functools import cache

import numpy as np

from dsr_ros.planar import Array, direction
from dsr_ros.walls.field import DistanceField
from dsr_ros.walls.walls import Walls

_GAP = 0.15  # metres that a path keeps from walls
_REACH = 0.4  # metres before that gap at which it begins to turn
_STEP = 0.2  # seconds between the points of a walk, at most
_STRETCH = 0.7  # seconds between the points that are looked at first
_STEEPEST_RETREAT = 0.7  # sine of the angle at which a walker leaves a wall that is too near


def bend(walls: Walls, starts: Array, paths: Array, obeying: Array, step: float) -> tuple[Array, Array]:
    """Which of (M, H) complex paths come too near a wall, and (K, H) those K paths bent, at their own pace.

    Paths are offsets in the frame's axes, `step` seconds apart, from (M,) points of the distance field. Only those
    that are (M,) `obeying` are bent.
    """
    field, to_field = walls.field, walls.axis.conj()
    # A few points rule out most paths: a stretch is clear if its ends' clearances add up to well over its length.
    points = np.vstack([starts, starts + paths.T[:: -math.ceil(_STRETCH / step)][::-1] * to_field])
    room = field.clearance(points)
    spare = (room[:-1] + room[1:] - np.abs(np.diff(points, axis=0))).min(axis=0)
    near = np.flatnonzero(obeying & (spare < 2 * _GAP + field.slack))
    horizon, count = paths.shape[1], math.ceil(paths.shape[1] * step / _STEP - 1e-6)
    points = starts[near] + _resampling(horizon, count)[:, 1:] @ paths[near].T * to_field
    steps, room = np.diff(points, axis=0), field.clearance(points)
    lengths = np.abs(steps)
    close = room.min(axis=0) < np.maximum(np.minimum(room[0], _GAP), lengths.max(axis=0) / 2 + field.slack)
    if not len(near := near[close]):
        return near, paths[near]

    steps, lengths = steps[:, close], lengths[:, close]
    left = lengths[::-1].cumsum(axis=0)[::-1]  # a path that ends before a wall has no cause to turn
    reach, gap = np.clip(left, field.cell, _REACH + lengths), np.maximum(lengths[-1] / 2 + field.slack, _GAP)
    walked = walk(field, starts[near], steps, reach, gap, direction(steps[0]))
    # Whoever hit a wall all the same, in a nook, stops there.
    clear = np.logical_and.accumulate(~field.blocked(walked)).sum(axis=0)
    walked = np.take_along_axis(walked, np.minimum(np.arange(count + 1)[:, None], clear), axis=0) - starts[near]
    return near, walked.T @ _resampling(count, horizon)[1:].T * walls.axis


@cache
def _resampling(steps: int, new_steps: int) -> Array:
    """(new_steps + 1, steps + 1) takes the points of a path to other, evenly spaced times, along straight lines."""
    places = np.linspace(0, steps, new_steps + 1)[:, None]
    return np.maximum(1 - np.abs(places - np.arange(steps + 1)), 0).astype(np.complex64)


def walk(
    field: DistanceField, starts: Array, steps: Array, reach: Array | float, gap: Array | float, heading: Array
) -> Array:
    """(T + 1, M) the points of walkers who want to take (T, M) steps from (M,) starts.

    A walker may close on a wall only so fast that, going straight on for `reach` metres, it would keep a `gap`. So it
    curves into the wall's direction, follows it, and turns back once the wall ends. Steps keep their length. The (M,)
    `heading` before the first step decides between left and right.
    """
    lengths, reach = np.abs(steps), np.broadcast_to(reach, steps.shape)
    points = np.empty((len(steps) + 1, len(starts)), np.complex64)
    points[0] = starts
    for k, wanted in enumerate(direction(steps)):
        room, normal = field.sense(points[k])
        local = wanted * normal.conj()  # real: away from the wall; imaginary: along it
        least_away = np.minimum((gap - room) / reach[k], _STEEPEST_RETREAT)
        side = np.where(local.real < least_away, (heading * normal.conj()).imag, local.imag)
        local.real = away = np.maximum(local.real, least_away)
        local.imag = np.copysign(np.sqrt(np.abs(1 - away * away)), side)
        heading = local * normal
        np.add(points[k], heading * lengths[k], out=points[k + 1])
    return points
