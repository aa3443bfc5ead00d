"""Normalises and resamples the weights of particle filters, for many people at once.

To resample, lay a person's weights end to end from 0 to 1, and pick the particle in which each quantile falls.
Systematic resampling (Kitagawa, 1996) spaces the quantiles evenly, which adds less noise than independent draws.

Shapes: P people, M particles for each, and K draws for each.
"""

import numpy as np

from dsr_ros.planar import Array


def normalised(weights: Array) -> Array:
    """Return the weights scaled to sum to 1 along the last axis."""
    return weights / weights.sum(axis=-1, keepdims=True)


def softmax(logits: Array) -> Array:
    """Convert log weights to weights that sum to 1 along the last axis."""
    shifted = logits - logits.max(axis=-1, keepdims=True)  # so that exp cannot overflow
    return normalised(np.exp(shifted))


def effective_size(weights: Array) -> Array:
    """Return the (P,) effective sample sizes of (P, M) normalised weights: M if they are equal, and at least 1."""
    return 1 / np.square(weights).sum(axis=1)


def draw(weights: Array, quantiles: Array) -> Array:
    """Return the (P, K) columns of the (P, M) weights in which the (P, K) quantiles, from [0, 1), fall."""
    people, particles = weights.shape
    cumulative = np.cumsum(normalised(weights.astype(np.float64)), axis=1)
    # Adding each row's index puts all the rows in one rising sequence, so that one search serves everyone.
    row = np.arange(people)[:, None]
    edges = (cumulative + row).ravel()
    flat_indices = np.searchsorted(edges, quantiles + row, side="right")
    columns = flat_indices - particles * row
    return np.clip(columns, 0, particles - 1)


def systematic(people: int, count: int, rng: np.random.Generator) -> Array:
    """Return (people, count) evenly spaced quantiles, with a random start for each person."""
    starts = rng.random((people, 1))
    return (np.arange(count) + starts) / count
