"""Each person's nearest neighbours, for hosts that model interaction."""

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import People

COUNT = 4
RADIUS = 4.0


def nearest(position: Array, moment: Array) -> Array:
    """(M, COUNT) the nearest rows within RADIUS that have the same integer `moment`; -1 for none."""
    points = np.column_stack([position, moment * 2 * RADIUS])
    tree = load_scipy("spatial").cKDTree(points, balanced_tree=False)
    _, found = tree.query(points, COUNT + 1, distance_upper_bound=RADIUS)
    return np.where(found < len(points), found, -1)[:, 1:].astype(np.int32)


def describe(own: Array, found: Array, position: Array, velocity: Array) -> Array:
    """(P, COUNT, 5) float32: a neighbour's offset from row `own`, its velocity, and 1; zeros for none."""
    parts = [position[found] - position[own, None], velocity[found], np.ones((*found.shape, 1))]
    return (np.concatenate(parts, axis=2) * (found >= 0)[:, :, None]).astype(np.float32)


def among(people: People) -> Array:
    """The neighbours within one cycle. A coasting person may have left, so has none and is none."""
    rows, found = np.arange(len(people)), np.full((len(people), COUNT), -1)
    if len(seen := np.flatnonzero(~people.coasting)) > 1:
        x, y = people.position[seen].T
        squares, each = np.square(x[:, None] - x), np.arange(len(seen))
        squares += np.square(y[:, None] - y)
        squares[each, each] = np.inf
        for rank in range(COUNT):
            closest = squares.argmin(axis=1)
            found[seen, rank] = np.where(squares[each, closest] < RADIUS**2, seen[closest], -1)
            squares[each, closest] = np.inf
    return describe(rows, found, people.position, people.velocity)
