"""Pairs tracks with measurements, in time and memory that grow about as the crowd does. Points are complex."""

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array, as_xy

_CANDIDATES = 6  # measurements that a track may choose among, in a large crowd
_SMALL = 20_000  # pairs; up to here a table of distances is faster than a k-d tree
_STRAYS = 4  # the density of clutter is measured out to the fourth nearest stray
_LEAST_SQUARED_DISTANCE = 0.01  # m^2


def candidates(tracks: Array, radii: Array, points: Array) -> tuple[Array, Array]:
    """Return each pair of a track and a point that lies within its radius, as two arrays of indices."""
    if len(tracks) * len(points) <= _SMALL:
        track_indices, point_indices = np.nonzero(_squared_distances(tracks, points) < np.square(radii)[:, None])
        return track_indices, point_indices
    distances, nearest = _nearest(points, tracks, _CANDIDATES)
    is_within = distances < radii[:, None]
    return is_within.nonzero()[0], nearest[is_within]


def best_pairs(tracks: Array, entries: Array, benefit: Array) -> Array:
    """Return the indices of the pairs that use no track or entry twice, and have the greatest sum of `benefit`."""
    is_chosen = (np.bincount(tracks)[tracks] == 1) & (np.bincount(entries)[entries] == 1)
    contested = np.flatnonzero(~is_chosen)
    if len(contested):
        _, rows = np.unique(tracks[contested], return_inverse=True)
        _, columns = np.unique(entries[contested], return_inverse=True)
        is_chosen[contested] = _solve(rows, columns, benefit[contested])[rows] == columns
    return np.flatnonzero(is_chosen)


def density(strays: Array, places: Array) -> Array:
    """Return how many of the `strays` lie on a square metre about each of the `places`; 0 if they are too few."""
    if len(strays) < _STRAYS:
        return np.zeros(len(places))
    if len(strays) * len(places) <= _SMALL:
        squared_radii = np.partition(_squared_distances(places, strays), _STRAYS - 1)[:, _STRAYS - 1]
    else:
        distances, _ = _nearest(strays, places, _STRAYS)
        squared_radii = np.square(distances[:, -1])
    return (_STRAYS - 1) / (np.pi * np.maximum(squared_radii, _LEAST_SQUARED_DISTANCE))


def _solve(rows: Array, columns: Array, benefit: Array) -> Array:
    """Solve a sparse assignment problem, and return each row's column.

    Each row gets a spare column of its own, with no benefit, which it takes if it is better left unpaired.
    """
    height = rows.max() + 1
    width = columns.max() + 1
    gains = np.append(np.ceil(1000 * benefit), np.zeros(height))  # rounding errors could make this solver loop
    cell_rows = np.append(rows, np.arange(height))
    cell_columns = np.append(columns, width + np.arange(height))
    costs = load_scipy("sparse").csr_matrix((gains.max() + 1 - gains, (cell_rows, cell_columns)))
    return load_scipy("sparse.csgraph").min_weight_full_bipartite_matching(costs)[1]


def _squared_distances(first: Array, second: Array) -> Array:
    return np.square(first.real[:, None] - second.real) + np.square(first.imag[:, None] - second.imag)


def _nearest(points: Array, places: Array, count: int) -> tuple[Array, Array]:
    """Return the distances and the indices of the `count` points that are nearest to each place."""
    tree = load_scipy("spatial").cKDTree(as_xy(points), balanced_tree=False, compact_nodes=False)
    return tree.query(as_xy(places), count)
