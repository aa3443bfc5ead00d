"""The distance field of a map: from each cell, how far the nearest wall is and which way leads away from it.

It is a Euclidean distance transform. To keep a large map small, a cell stores only a 16-bit *code*: one byte each for
its offset in rows and in columns from the nearest wall. Two tables turn a code into a distance and a direction.

Points are complex64 metres from the field's corner, along the map's own axes, so they stay small wherever the map lies.
"""

import math
from collections.abc import Callable

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array, as_xy, direction
from dsr_ros.walls.grid import FULL, MOST_CELLS, OCCUPIED, crosses

RANGE = 3.0
"""Metres up to which clearance is measured."""
_CELL = 0.05  # metres; other resolutions are merged or split to come near it
_TILE = 384  # cells; the work is done tile by tile, to bound its memory and to redo only what changed
_SPECK = 4  # cells; a lone blot of so many is noise
_OPEN = 2**16 - 1  # the code of a cell with no wall in range
_ZERO = 128  # the byte of an offset of 0


class DistanceField:
    """Made from an `OccupancyMap`'s cells. The parts that equal those of `previous` are copied from it."""

    is_ignored: Callable[[Array], Array] | None = None
    """Says whether the walls at some points have stopped counting. Only `sense` and `blocked` heed it."""

    def __init__(self, cells: Array, resolution: float, previous: "DistanceField | None" = None) -> None:
        occupied, self.cell = _rescaled(cells >= OCCUPIED, resolution)
        self._border = math.ceil(RANGE / self.cell)
        self.inset = self._border * self.cell * (1 + 1j)
        """Where the map's origin lies. A border of `RANGE` surrounds the map."""
        self.slack = math.sqrt(2) * self.cell
        """Distances run between the centres of cells, so the true ones may be this much less."""
        self._occupied = np.pad(occupied, self._border)
        self._walls = np.zeros(self._occupied.shape, np.int8)
        self._codes: Array = np.full(self._occupied.shape, _OPEN, np.uint16)
        height = self._occupied.shape[0]
        width = self._occupied.shape[1]
        self.size = complex(width, height) * self.cell
        if previous is not None and (previous.cell, previous.size) != (self.cell, self.size):
            previous = None
        for row in range(0, height, _TILE):
            for column in range(0, width, _TILE):
                self._fill(row, column, previous)

        rows, columns = np.divmod(np.arange(2**16), 256)
        offsets = (self.cell * (columns - _ZERO + 1j * (rows - _ZERO))).astype(np.complex64)
        self._distances = np.minimum(np.abs(offsets), np.float32(RANGE))
        self._normals = direction(offsets)

    def clearance(self, points: Array) -> Array:
        """Return the metres from each point to the nearest wall: 0 on one, and `RANGE` at most."""
        return self._distances.take(self._codes_at(points))

    def sense(self, points: Array) -> tuple[Array, Array]:
        """Return each point's clearance, and the unit vector that leads away from its nearest wall."""
        codes = self._codes_at(points)
        clearance = self._distances.take(codes)
        normals = self._normals.take(codes)
        if self.is_ignored is not None:
            clearance[self.is_ignored(points - clearance * normals)] = RANGE
        return clearance, normals

    def blocked(self, paths: Array, crossing: Array | None = None) -> Array:
        """Return whether each step of (T + 1, M) paths meets a wall that counts. `crossing` is their `crosses`."""
        blocked = self.crosses(paths) if crossing is None else crossing.copy()
        if self.is_ignored is not None and blocked.any():
            blocked[blocked] = ~self.is_ignored((paths[:-1][blocked] + paths[1:][blocked]) / 2)
        return blocked

    def crosses(self, paths: Array) -> Array:
        """Return whether each step of (T + 1, M) paths meets any wall. Only steps near one are traced."""
        clearance = self.clearance(paths)
        starts = paths[:-1]
        ends = paths[1:]
        near = np.flatnonzero(clearance[:-1] + clearance[1:] <= np.abs(ends - starts) + 2 * self.slack)
        blocked = clearance[1:] == 0
        if len(near):
            crossing = crosses(self._walls, starts.take(near) / self.cell, ends.take(near) / self.cell)
            blocked.put(near[crossing], True)
        return blocked

    def _codes_at(self, points: Array) -> Array:
        """Look up the code of each point's cell. What is off the field lands on its edge, which is open."""
        height, width = self._codes.shape
        xy = as_xy(np.asarray(points, np.complex64)) * np.float32(1 / self.cell)
        columns = np.clip(xy[..., 0], 0, width - 1).astype(np.intp)
        rows = np.clip(xy[..., 1], 0, height - 1).astype(np.intp)
        return self._codes.take(rows * width + columns, mode="clip").astype(np.intp).reshape(points.shape)

    def _fill(self, row: int, column: int, previous: "DistanceField | None") -> None:
        """Work out one tile, from the cells within range of it."""
        top = max(row - self._border, 0)
        left = max(column - self._border, 0)
        around = np.s_[top : row + _TILE + self._border, left : column + _TILE + self._border]
        tile = np.s_[row : row + _TILE, column : column + _TILE]
        inner = np.s_[row - top : row - top + _TILE, column - left : column - left + _TILE]
        occupied = self._occupied[around]
        if not occupied.any():
            return
        if previous is not None and np.array_equal(occupied, previous._occupied[around]):
            self._walls[tile] = previous._walls[tile]
            self._codes[tile] = previous._codes[tile]
            return
        walls = _without_specks(occupied)
        if not walls.any():
            return
        nearest = load_scipy("ndimage").distance_transform_edt(~walls, return_distances=False, return_indices=True)
        rows, columns = np.ogrid[: walls.shape[0], : walls.shape[1]]
        up = (rows - nearest[0])[inner]
        right = (columns - nearest[1])[inner]
        in_range = up * up + right * right < self._border**2
        self._walls[tile] = FULL * walls[inner]
        self._codes[tile] = np.where(in_range, 256 * (up + _ZERO) + right + _ZERO, _OPEN)


def _without_specks(occupied: Array) -> Array:
    """Remove lone blots. Cells with gaps of up to two between them are one blot, so a dotted wall stays."""
    ndimage = load_scipy("ndimage")
    blots, count = ndimage.label(ndimage.maximum_filter(occupied, 3))
    return occupied & (np.bincount(blots[occupied], minlength=count + 1) > _SPECK)[blots]


def _rescaled(occupied: Array, resolution: float) -> tuple[Array, float]:
    """Return the occupied cells at a size near `_CELL`, and that size. A merged cell is occupied if any part is."""
    merge = round(_CELL / resolution)
    if merge > 1:
        for axis in (0, 1):
            occupied = np.logical_or.reduceat(occupied, np.arange(0, occupied.shape[axis], merge), axis)
        return occupied, resolution * merge
    split = max(min(round(resolution / _CELL), math.isqrt(MOST_CELLS // occupied.size)), 1)
    return occupied.repeat(split, axis=0).repeat(split, axis=1), resolution / split
