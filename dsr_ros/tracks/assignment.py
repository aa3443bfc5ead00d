"""Which observation is whose, without a table of all pairs. SciPy is slow to load, so it is loaded on first use."""

import numpy as np

from dsr_ros.planar import Array, as_xy

_CANDIDATES = 6  # observations that a track may choose among
_FEW_PAIRS = 400  # up to here, trying them all is faster than a tree
_STRAYS = 4  # the density of clutter is measured out to the fourth nearest stray


def candidates(tracks: Array, points: Array) -> tuple[Array, Array]:
    """Pairs of indices: each of the complex `tracks` with the `points` that are nearest to it."""
    if len(points) <= _CANDIDATES or len(tracks) * len(points) <= _FEW_PAIRS:
        return np.divmod(np.arange(len(tracks) * len(points)), len(points))
    return np.repeat(np.arange(len(tracks)), _CANDIDATES), _nearest(points, tracks, _CANDIDATES)[1].ravel()


def best_pairs(tracks: Array, entries: Array, benefit: Array) -> Array:
    """The indices of those pairs that use no track or entry twice, and have the greatest sum of positive `benefit`."""
    alone = (np.bincount(tracks)[tracks] == 1) & (np.bincount(entries)[entries] == 1)
    if alone.all():
        return np.arange(len(tracks))
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    contested = np.flatnonzero(~alone)
    rows, columns = (np.unique(side[contested], return_inverse=True)[1] for side in (tracks, entries))
    # Each track also has a column of its own, for being missed. Rounding errors in costs could make the solver loop.
    own = np.arange(rows.max() + 1)
    gains = np.concatenate([np.ceil(1000 * benefit[contested]), np.zeros(len(own))])
    cells = np.concatenate([rows, own]), np.concatenate([columns, columns.max() + 1 + own])
    chosen = min_weight_full_bipartite_matching(csr_matrix((gains.max() + 1 - gains, cells)))[1]
    return np.concatenate([np.flatnonzero(alone), contested[chosen[rows] == columns]])


def density(strays: Array, places: Array) -> Array:
    """How many of the complex `strays` lie on a square metre about each of the `places`; 0 if they are too few."""
    if len(strays) < _STRAYS:
        return np.zeros(len(places))
    radius = _nearest(strays, places, _STRAYS)[0][:, -1]
    return (_STRAYS - 1) / (np.pi * np.maximum(radius, 0.1) ** 2)


def _nearest(points: Array, places: Array, count: int) -> tuple[Array, Array]:
    from scipy.spatial import cKDTree

    return cKDTree(as_xy(points), balanced_tree=False, compact_nodes=False).query(as_xy(places), count)
