"""Predictions made by hand, and the definition of risk in plain loops."""

import numpy as np

from dsr_ros.prediction import Prediction
from dsr_ros.tracks import People


def prediction_of(position, offsets, weights=None, step=0.1, stamp=10**9):
    """(P, 2) positions and (P, N, H, 2) offsets as a `Prediction`."""
    offsets = np.asarray(offsets, np.float32)
    count, n = offsets.shape[:2]
    people = People(
        stamp,
        np.array([str(row) for row in range(count)], object),
        np.arange(count, dtype=np.uint64),
        np.asarray(position, float).reshape(count, 2),
        np.zeros((count, 2), np.float32),
        np.full(count, stamp),
    )
    weights = np.full((count, n), 1 / n) if weights is None else np.asarray(weights)
    labels, flags = np.zeros((count, n), np.uint16), np.zeros((count, n), bool)
    source, due = np.zeros(count, np.uint8), np.zeros(count, bool)
    return Prediction(people, "open", step, labels, weights.astype(np.float32), offsets, flags, source, due)


def wandering(rng, people, n, horizon=20, side=8.0, origin=(0.0, 0.0)):
    """People who walk about a square, with unequal weights."""
    velocity = rng.normal(0, 0.8, (people, 1, 1, 2)) + rng.normal(0, 0.3, (people, n, 1, 2))
    offsets = 0.1 * np.cumsum(velocity + rng.normal(0, 0.3, (people, n, horizon, 2)), axis=2)
    return prediction_of(origin + rng.uniform(0, side, (people, 2)), offsets, rng.dirichlet(np.ones(n), people))


def plain_distances(prediction, person, paths, times):
    """Each hypothesis's weight, and its (K, T) distances from the paths."""
    for hypothesis, weight in zip(prediction.offsets[person].astype(float), prediction.weights[person], strict=True):
        knots = np.vstack([[0, 0], hypothesis])
        knot_times = prediction.step * np.arange(len(knots))
        at = np.column_stack([np.interp(times, knot_times, knots[:, axis]) for axis in (0, 1)])
        at += np.maximum(times - knot_times[-1], 0)[:, None] * (knots[-1] - knots[-2]) / prediction.step
        yield float(weight), np.linalg.norm(paths - prediction.people.position[person] - at, axis=2)


def plain_collision(prediction, paths, times, radius):
    """What `Risk.collision` computes."""
    clear = np.ones(len(paths))
    for person in range(len(prediction.people)):
        chance = np.zeros(len(paths))
        for weight, distance in plain_distances(prediction, person, paths, times):
            chance += weight * (distance <= radius).any(axis=1)
        clear *= 1 - np.minimum(chance, 1)
    return 1 - clear


def plain_closeness(prediction, paths, times, radius, half_life):
    """What `Risk.closeness` computes."""
    total = np.zeros(len(paths))
    for person in range(len(prediction.people)):
        for weight, distance in plain_distances(prediction, person, paths, times):
            depth = np.maximum(1 - (distance / radius) ** 2, 0)
            total += weight * (depth * 0.5 ** (np.maximum(times, 0) / half_life)).max(axis=1)
    return total
