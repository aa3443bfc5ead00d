"""Noise that is spread evenly, so that few paths stand well for a whole distribution, and paths from knots."""

from functools import cache
from statistics import NormalDist

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.rows import occurrence, pick, tally

_STRIDES = np.array([2**0.5 - 1, 2 - 3**0.5, (5**0.5 - 1) / 2])  # whose multiples are spread evenly, alone and together
_LEVELS = 4096


def among_equals(labels: Array, size: int) -> tuple[Array, Array]:
    """For (D, M) labels below `size`: each slot's rank among those of its label, and how many those are."""
    return occurrence(labels.astype(np.int16)), pick(tally(labels, size), labels)


def even_noise(labels: Array, size: int, dimensions: int) -> Array:
    """(dimensions, D, M) noise. The n slots of a label take the middles of n equally likely parts of a normal
    distribution, on every axis, in orders that leave no gaps between them. Nothing is random, so a path keeps its
    noise from cycle to cycle for as long as its label keeps its slots.
    """
    rank, count = among_equals(labels, size)
    return _designs(labels.shape[1], dimensions).take(count * (count - 1) // 2 + rank, axis=1)


def even_points(count: int, dimensions: int) -> Array:
    """(dimensions, count) the noise of one label with `count` slots."""
    slots = np.arange(count)
    keys = np.vstack([slots, (slots * _STRIDES[: dimensions - 1, None] + 0.5) % 1])
    parts = keys.argsort(axis=1).argsort(axis=1)
    points = _normal()[((parts + 0.5) / count * _LEVELS).astype(np.intp)]
    if count > 2 * dimensions:  # take out what correlation is left
        points = np.linalg.solve(np.linalg.cholesky(np.corrcoef(points)), points)
    return points.astype(np.float32)


def interpolation(knots: Array, times: Array) -> Array:
    """(..., K, H) complex64: takes values at K knots to (..., H) times, and goes straight on past the last."""
    along = np.maximum((times[..., None, :] - knots[:-1, None]) / np.diff(knots)[:, None], 0)
    along[..., :-1, :] = np.minimum(along[..., :-1, :], 1)
    return -np.diff(along, axis=-2, prepend=1, append=0).astype(np.complex64)


@cache
def _designs(most: int, dimensions: int) -> Array:
    """(dimensions, 1 + 2 + ... + most): the points for 1, 2, ... slots, end to end."""
    return np.concatenate([even_points(count, dimensions) for count in range(1, most + 1)], axis=1)


@cache
def _normal() -> Array:
    return np.array([NormalDist().inv_cdf((level + 0.5) / _LEVELS) for level in range(_LEVELS)], np.float32)
