"""Evenly spread noise for the decoder, and the interpolation of its knots.

A few random paths cover a distribution badly. So the noise is a Latin hypercube sample (McKay et al., 1979): on each
axis, n slots take the middles of n equally likely parts of the normal distribution.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.rows import occurrence, pick, tally

# Irrational numbers whose multiples, modulo 1, are spread evenly. Each orders the slots along one axis.
_STRIDES = np.array([2**0.5 - 1, 2 - 3**0.5, (5**0.5 - 1) / 2])
_QUANTILES = 4096  # in the table of the normal distribution


def among_equals(labels: Array, size: int) -> tuple[Array, Array]:
    """For (D, M) labels below `size`, return each slot's rank among the slots of its label, and how many those are."""
    return occurrence(labels.astype(np.int16)), pick(tally(labels, size), labels)


def even_noise(labels: Array, size: int, dimensions: int) -> Array:
    """Return (dimensions, D, M) noise that is spread evenly over the slots of each label.

    Nothing is random, so a path keeps its noise from cycle to cycle for as long as its label keeps its slots.
    """
    rank, count = among_equals(labels, size)
    first_column = count * (count - 1) // 2
    return _noise_table(labels.shape[1], dimensions).take(first_column + rank, axis=1)


def even_points(count: int, dimensions: int) -> Array:
    """Return the (dimensions, count) noise of one label that has `count` slots."""
    slots = np.arange(count)
    sort_keys = np.vstack([slots, (slots * _STRIDES[: dimensions - 1, None] + 0.5) % 1])
    parts = sort_keys.argsort(axis=1).argsort(axis=1)
    quantiles = (parts + 0.5) / count
    points = _normal_quantiles()[(quantiles * _QUANTILES).astype(np.intp)]
    if count > 2 * dimensions:  # remove the correlation that is left between the axes
        points = np.linalg.solve(np.linalg.cholesky(np.corrcoef(points)), points)
    return points.astype(np.float32)


def interpolation(knots: Array, times: Array) -> Array:
    """Return the (..., K, H) matrix that interpolates values at K knots linearly to (..., H) times.

    Past the last knot, the last leg is continued.
    """
    leg_done = np.maximum((times[..., None, :] - knots[:-1, None]) / np.diff(knots)[:, None], 0)
    leg_done[..., :-1, :] = np.minimum(leg_done[..., :-1, :], 1)
    return -np.diff(leg_done, axis=-2, prepend=1, append=0).astype(np.complex64)


@cache
def _noise_table(most: int, dimensions: int) -> Array:
    """Return the points for 1, 2, ... `most` slots, side by side."""
    return np.concatenate([even_points(count, dimensions) for count in range(1, most + 1)], axis=1)


@cache
def _normal_quantiles() -> Array:
    return np.array([NormalDist().inv_cdf((index + 0.5) / _QUANTILES) for index in range(_QUANTILES)], np.float32)
