"""Which observation is whose, in time and memory that grow about as the crowd does."""

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array, as_xy

_CANDIDATES = 6  # observations that a track may choose among, in a large crowd
_SMALL = 20_000  # pairs; up to here a table is faster than a tree
_STRAYS = 4  # the density of clutter is measured out to the fourth nearest stray


def candidates(tracks: Array, radii: Array, points: Array) -> tuple[Array, Array]:
    """Pairs of indices: each of the complex `tracks` with the `points` that lie within its radius."""
    if len(tracks) * len(points) <= _SMALL:
        return np.divmod((_squares(tracks, points) < np.square(radii)[:, None]).ravel().nonzero()[0], len(points))
    distances, nearest = _nearest(points, tracks, _CANDIDATES)
    within = distances < radii[:, None]
    return within.nonzero()[0], nearest[within]


def best_pairs(tracks: Array, entries: Array, benefit: Array) -> Array:
    """The indices of those pairs that use no track or entry twice, and have the greatest sum of positive `benefit`."""
    alone = (np.bincount(tracks)[tracks] == 1) & (np.bincount(entries)[entries] == 1)
    if not len(contested := (~alone).nonzero()[0]):
        return np.arange(len(tracks))
    rows, columns = (np.cumsum(np.bincount(side) > 0)[side] - 1 for side in (tracks[contested], entries[contested]))
    alone[contested] = _solve(rows, columns, benefit[contested])[rows] == columns
    return alone.nonzero()[0]


def density(strays: Array, places: Array) -> Array:
    """How many of the complex `strays` lie on a square metre about each of the `places`; 0 if they are too few."""
    if len(strays) < _STRAYS:
        return np.zeros(len(places))
    if len(strays) * len(places) <= _SMALL:
        squares = np.partition(_squares(places, strays), _STRAYS - 1)[:, _STRAYS - 1]
    else:
        squares = np.square(_nearest(strays, places, _STRAYS)[0][:, -1])
    return (_STRAYS - 1) / (np.pi * np.maximum(squares, 0.01))


def _solve(rows: Array, columns: Array, benefit: Array) -> Array:
    """The column of each row; one that it is not paired with, if it is better missed."""
    height, width = rows.max() + 1, columns.max() + 1
    gains = np.r_[np.ceil(1000 * benefit), np.zeros(height)]  # rounding errors could make this solver loop
    cells = np.r_[rows, :height], np.r_[columns, width : width + height]
    costs = load_scipy("sparse").csr_matrix((gains.max() + 1 - gains, cells))
    return load_scipy("sparse.csgraph").min_weight_full_bipartite_matching(costs)[1]


def _squares(first: Array, second: Array) -> Array:
    return np.square(first.real[:, None] - second.real) + np.square(first.imag[:, None] - second.imag)


def _nearest(points: Array, places: Array, count: int) -> tuple[Array, Array]:
    tree = load_scipy("spatial").cKDTree(as_xy(points), balanced_tree=False, compact_nodes=False)
    return tree.query(as_xy(places), count)
