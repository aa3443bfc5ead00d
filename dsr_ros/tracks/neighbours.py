"""Finds each person's nearest neighbours, for hosts that model interaction."""

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import People

COUNT = 4  # neighbours of each person
RADIUS = 4.0  # metres


def nearest(position: Array, moment: Array) -> Array:
    """Return (M, COUNT) rows of the nearest positions within `RADIUS` at the same integer `moment`; -1 for none."""
    points = np.column_stack([position, moment * 2 * RADIUS])  # a third axis keeps the moments out of reach
    tree = load_scipy("spatial").cKDTree(points, balanced_tree=False)
    _, rows = tree.query(points, COUNT + 1, distance_upper_bound=RADIUS)
    rows = rows[:, 1:]  # the nearest is the point itself
    return np.where(rows < len(points), rows, -1).astype(np.int32)


def describe(own: Array, found: Array, position: Array, velocity: Array) -> Array:
    """Describe the neighbours `found` of the rows `own`, as (P, COUNT, 5) float32.

    The five numbers are the neighbour's offset, its velocity, and a 1. All five are 0 where there is no neighbour.
    """
    offsets = position[found] - position[own, None]
    features = np.concatenate([offsets, velocity[found], np.ones((*found.shape, 1))], axis=2)
    features[found < 0] = 0
    return features.astype(np.float32)


def among(people: People) -> Array:
    """Describe the neighbours within one cycle. A coasting person may have left, so has none and is none."""
    found = np.full((len(people), COUNT), -1)
    seen = np.flatnonzero(~people.coasting)
    x, y = people.position[seen].T
    squared_distances = np.square(x[:, None] - x) + np.square(y[:, None] - y)
    np.fill_diagonal(squared_distances, np.inf)

    closest = np.argsort(squared_distances, axis=1, kind="stable")[:, :COUNT]
    in_reach = np.take_along_axis(squared_distances, closest, axis=1) < RADIUS**2
    found[seen, : closest.shape[1]] = np.where(in_reach, seen[closest], -1)
    return describe(np.arange(len(people)), found, people.position, people.velocity)
