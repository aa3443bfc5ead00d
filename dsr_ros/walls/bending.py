"""Bends paths round walls: each walker takes the steps that it wants, turned as far as the nearest wall demands.

Paths and points are complex. M is the number of walkers, and H or T that of their steps.
"""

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
    """Find the (M, H) paths that come too near a wall. Return their K indices, and the (K, H) bent paths.

    Paths are offsets in the frame's axes, `step` seconds apart, from (M,) points of the distance field. Only those
    that are `obeying` are bent. A bent path keeps its own pace.
    """
    field = walls.field
    to_field = walls.axis.conj()
    near = np.flatnonzero(obeying & _may_come_near(walls, starts, paths, step))

    # Look at those again, in steps of _STEP.
    horizon = paths.shape[1]
    step_count = math.ceil(horizon * step / _STEP - 1e-6)
    points = starts[near] + _resampling(horizon, step_count)[:, 1:] @ paths[near].T * to_field
    steps = np.diff(points, axis=0)
    lengths = np.abs(steps)
    clearance = field.clearance(points)
    needed = np.maximum(np.minimum(clearance[0], _GAP), lengths.max(axis=0) / 2 + field.slack)
    too_near = clearance.min(axis=0) < needed
    near = near[too_near]
    if not len(near):
        return near, paths[near]

    steps = steps[:, too_near]
    lengths = lengths[:, too_near]
    length_left = lengths[::-1].cumsum(axis=0)[::-1]  # a path that ends before a wall has no cause to turn
    reach = np.clip(length_left, field.cell, _REACH + lengths)
    gap = np.maximum(lengths[-1] / 2 + field.slack, _GAP)
    walked = walk(field, starts[near], steps, reach, gap, direction(steps[0]))

    # Whoever hits a wall all the same, in a nook, stops there.
    free_steps = np.logical_and.accumulate(~field.blocked(walked)).sum(axis=0)
    reached = np.minimum(np.arange(step_count + 1)[:, None], free_steps)
    offsets = np.take_along_axis(walked, reached, axis=0) - starts[near]
    return near, offsets.T @ _resampling(step_count, horizon)[1:].T * walls.axis


def _may_come_near(walls: Walls, starts: Array, paths: Array, step: float) -> Array:
    """Rule out most paths by a few of their points, which saves most of the work in a large clearance.

    A stretch between two points is clear if their clearances add up to well over its length.
    """
    few_offsets = paths.T[:: -math.ceil(_STRETCH / step)][::-1]  # counted from the end, so that the last is among them
    points = np.vstack([starts, starts + few_offsets * walls.axis.conj()])
    clearance = walls.field.clearance(points)
    spare = clearance[:-1] + clearance[1:] - np.abs(np.diff(points, axis=0))
    return np.asarray(spare.min(axis=0) < 2 * _GAP + walls.field.slack)


@cache
def _resampling(steps: int, new_steps: int) -> Array:
    """Return the (new_steps + 1, steps + 1) matrix that interpolates a path linearly to other, evenly spaced times."""
    places = np.linspace(0, steps, new_steps + 1)[:, None]
    return np.maximum(1 - np.abs(places - np.arange(steps + 1)), 0).astype(np.complex64)


def walk(
    field: DistanceField, starts: Array, steps: Array, reach: Array | float, gap: Array | float, heading: Array
) -> Array:
    """Return the (T + 1, M) points of walkers who want to take (T, M) steps from (M,) starts.

    A walker may close on a wall only so fast that, going straight on for `reach` metres, it would keep a `gap`. So it
    curves into the wall's direction, follows it, and turns back once the wall ends. Steps keep their length. The (M,)
    `heading` before the first step decides between left and right.
    """
    lengths = np.abs(steps)
    reach = np.broadcast_to(reach, steps.shape)
    points = np.empty((len(steps) + 1, len(starts)), np.complex64)
    points[0] = starts
    for k, wanted in enumerate(direction(steps)):
        clearance, normal = field.sense(points[k])
        local = wanted * normal.conj()  # real: away from the wall; imaginary: along it
        least_away = np.minimum((gap - clearance) / reach[k], _STEEPEST_RETREAT)
        side = np.where(local.real < least_away, (heading * normal.conj()).imag, local.imag)
        away = np.maximum(local.real, least_away)
        local.real = away
        local.imag = np.copysign(np.sqrt(np.abs(1 - away * away)), side)
        heading = local * normal
        points[k + 1] = points[k] + heading * lengths[k]
    return points
