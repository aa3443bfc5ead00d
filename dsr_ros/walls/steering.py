"""Walking among walls: each walker takes the steps that it wants, turned as far as the nearest wall demands.

A walker may close on a wall only so fast that, going straight on for `reach` metres, it would keep a gap. So it curves
into the wall's direction, follows it, and turns back to its own once the wall ends. Steps keep their length.
"""

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.walls.field import DistanceField

_PERSISTENCE = 0.5  # the share of a swerve that lasts into the next step
_MEMORY = 0.5  # how much the last wall counts, beside the last heading, in the choice between left and right
_STEEPEST_RETREAT = 0.7  # sine of the angle at which a walker leaves a wall that is too near


def walk(
    field: DistanceField, starts: Array, wanted: Array, lengths: Array, reach: Array, gap: Array, heading: Array
) -> Array:
    """(T + 1, M) the points of M walkers, from their (M,) starts on.

    Args:
        wanted: (T, M) unit vectors, the direction of each step if there were no walls.
        lengths: (T, M) metres of each step.
        reach: (T, M) metres for which a walker looks ahead.
        gap: (M,) metres to keep from walls.
        heading: (M,) the direction before the first step. It decides which way a walker turns along a wall.
    """
    points = np.empty((len(wanted) + 1, len(starts)), np.complex64)
    points[0] = starts
    swerve = last_normal = np.zeros(len(starts), np.complex64)
    for k, want in enumerate(wanted):
        room, normal = field.sense(points[k])
        to_wall_axes = normal.conj()  # real: away from the wall; imaginary: along it
        local = (want + _PERSISTENCE * swerve) * to_wall_axes
        away = local.real / (np.abs(local) + 1e-9)
        least_away = np.minimum((gap - room) / reach[k], _STEEPEST_RETREAT)
        habit = (heading + _MEMORY * last_normal) * to_wall_axes
        side = np.where(away < least_away, habit.imag, local.imag)
        away = np.maximum(away, least_away)
        local.real = away
        local.imag = np.copysign(np.sqrt(np.abs(1 - away * away)), side)
        heading, last_normal = local * normal, normal
        swerve = heading - want
        np.add(points[k], heading * lengths[k], out=points[k + 1])
    return points


def steps_of(paths: Array) -> Array:
    """(M, H) the steps of complex paths that start at 0. One flat subtraction is much faster than one a row."""
    steps, flat = np.empty(paths.shape, paths.dtype), paths.ravel()
    np.subtract(flat[1:], flat[:-1], out=steps.ravel()[1:])
    steps[:, 0] = paths[:, 0]
    return steps
