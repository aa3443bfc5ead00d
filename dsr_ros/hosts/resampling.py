"""Particle-filter arithmetic, one row a person."""

import numpy as np

from dsr_ros.planar import Array


def normalised(weights: Array) -> Array:
    """Rows scaled to sum to 1."""
    return weights / weights.sum(axis=-1, keepdims=True)


def softmax(logits: Array) -> Array:
    """The weights that log weights stand for."""
    return normalised(np.exp(logits - logits.max(axis=-1, keepdims=True)))


def effective_size(weights: Array) -> Array:
    """(P,) the ESS of normalised weights."""
    return 1 / np.square(weights).sum(axis=1)


def draw(weights: Array, quantiles: Array) -> Array:
    """(P, K) the columns of (P, M) weights in which (P, K) quantiles from [0, 1) fall."""
    people, width = weights.shape
    row = np.arange(people)[:, None]
    edges = np.cumsum(normalised(weights.astype(np.float64)), axis=1) + row
    found = np.searchsorted(edges.ravel(), quantiles + row, side="right")
    return np.clip(found - width * row, 0, width - 1)


def systematic(people: int, count: int, rng: np.random.Generator) -> Array:
    """(people, count) evenly spaced quantiles with a random start."""
    return (np.arange(count) + rng.random((people, 1))) / count
