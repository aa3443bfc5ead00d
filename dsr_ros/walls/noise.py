"""Tell a laser map's walls from its noise."""

import numpy as np

from dsr_ros.planar import Array

_SPECK = 0.011  # m^2; a lone blot of up to four 5 cm cells is noise
_SOLID = 12  # cells; so many in one piece are a wall
_FRINGE = 8  # cells from a wall within which its fringe lies
_SCATTERED = 7  # loose pieces within that distance of a cell; a dotted or broken wall has fewer
_WITH_DIAGONALS = np.ones((3, 3), bool)


def without_noise(marked: Array, cell: float) -> Array:
    """The occupied cells that are walls, for a grid of booleans with `cell` metres a cell."""
    return _without_specks(marked & ~_fringe(marked), cell)


def _fringe(marked: Array) -> Array:
    """The cloud of loose cells that range noise leaves around a wall. People walk through it."""
    from scipy import ndimage

    rest = marked & (_piece_sizes(marked) < _SOLID)
    if not rest.any():
        return rest
    sizes = _piece_sizes(rest, _WITH_DIAGONALS)  # a thin wall that runs aslant is joined only at corners
    loose, window = rest & (sizes < _SOLID), 2 * _FRINGE + 1
    pieces = ndimage.uniform_filter(np.divide(loose, sizes, dtype=np.float32), window, mode="constant") * window**2
    noisy = ndimage.maximum_filter(pieces >= _SCATTERED, window)
    return loose & noisy & ndimage.maximum_filter(marked & ~loose, window + _FRINGE)


def _without_specks(marked: Array, cell: float) -> Array:
    """Cells with gaps of up to two between them count as one blot, so a dotted wall stays."""
    from scipy import ndimage

    grown = marked.copy()
    for view in (grown, grown.T):
        view[1:] |= view[:-1]
        view[:-1] |= view[1:]
    blots, count = ndimage.label(grown)
    large = np.bincount(blots[marked], minlength=count + 1) * cell**2 > _SPECK
    return marked & large[blots]


def _piece_sizes(marked: Array, neighbours: Array | None = None) -> Array:
    """For each marked cell, how many cells its connected piece has; 1 for the others."""
    from scipy import ndimage

    pieces, count = ndimage.label(marked, neighbours)
    return np.maximum(np.bincount(pieces[marked], minlength=count + 1), 1).astype(np.int32)[pieces]
