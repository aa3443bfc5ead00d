"""The distance field of a map: from each cell, how far the nearest wall is and which way leads away from it.

Points are complex64 metres from the field's corner, along the map's own axes, so they stay small wherever the map lies.
"""

import math
from collections.abc import Callable

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array, direction
from dsr_ros.walls.grid import FULL, MOST_CELLS, OCCUPIED, crosses

RANGE = 3.0
"""Metres up to which clearance is measured."""
_CELL = 0.05  # metres; other resolutions are merged or split to come near it
_TILE = 384  # cells; the work is done tile by tile, to bound its memory and to redo only what changed
_SPECK = 4  # cells; a lone blot of so many is noise
_OPEN = 2**16 - 1  # the code of a cell with no wall in range; other codes hold two bytes, the offset from the wall


class DistanceField:
    """Made from an `OccupancyMap`'s cells. The parts that equal those of `previous` are copied from it."""

    gone: Callable[[Array], Array] | None = None
    """Whether the walls at some points have stopped counting. Only `sense` and `blocked` heed it."""

    def __init__(self, cells: Array, resolution: float, previous: "DistanceField | None" = None) -> None:
        marked, self.cell = _rescaled(cells >= OCCUPIED, resolution)
        self._border = math.ceil(RANGE / self.cell)
        self.inset = self._border * self.cell * (1 + 1j)
        """Where the map's origin lies. A border of `RANGE` surrounds the map."""
        self.slack = math.sqrt(2) * self.cell
        """Distances run between the centres of cells, so the true ones may be this much less."""
        self._marked = np.pad(marked, self._border)
        self._walls = np.zeros(self._marked.shape, np.int8)
        self._codes: Array = np.full(self._marked.shape, _OPEN, np.uint16)
        height, width = self._marked.shape[0], self._marked.shape[1]
        self.size = complex(width, height) * self.cell
        if previous is not None and (previous.cell, previous.size) != (self.cell, self.size):
            previous = None
        for row in range(0, height, _TILE):
            for column in range(0, width, _TILE):
                self._fill(row, column, previous)

        rows, columns = np.divmod(np.arange(2**16), 256)
        offsets = (self.cell * (columns - 128 + 1j * (rows - 128))).astype(np.complex64)
        self._distances, self._normals = np.minimum(np.abs(offsets), np.float32(RANGE)), direction(offsets)

    def clearance(self, points: Array) -> Array:
        """(...) metres to the nearest wall: 0 on one, and `RANGE` at most."""
        return self._distances.take(self._codes_at(points))

    def sense(self, points: Array) -> tuple[Array, Array]:
        """(...) the clearance, and (...) unit vectors that lead away from the nearest wall."""
        codes = self._codes_at(points)
        room, normals = self._distances.take(codes), self._normals.take(codes)
        if self.gone is not None:
            room[self.gone(points - room * normals)] = RANGE
        return room, normals

    def blocked(self, paths: Array, crossing: Array | None = None) -> Array:
        """(T, M) whether each step of (T + 1, M) paths meets a wall that counts. `crossing` saves asking `crosses`."""
        blocked = self.crosses(paths) if crossing is None else crossing.copy()
        if self.gone is not None and blocked.any():
            blocked[blocked] = ~self.gone((paths[:-1][blocked] + paths[1:][blocked]) / 2)
        return blocked

    def crosses(self, paths: Array) -> Array:
        """(T, M) whether each step of (T + 1, M) paths meets any wall. Only steps near one are traced."""
        room = self.clearance(paths)
        starts, ends = paths[:-1], paths[1:]
        near = np.flatnonzero(room[:-1] + room[1:] <= np.abs(ends - starts) + 2 * self.slack)
        blocked = room[1:] == 0
        if len(near):
            crossing = crosses(self._walls, starts.take(near) / self.cell, ends.take(near) / self.cell)
            blocked.put(near[crossing], True)
        return blocked

    def _codes_at(self, points: Array) -> Array:
        height, width = self._marked.shape[0], self._marked.shape[1]
        # x and y take turns in one flat array. What is off the field lands on its edge, which is open.
        xy = np.ascontiguousarray(points, np.complex64).view(np.float32) * np.float32(1 / self.cell)
        np.minimum(np.maximum(xy, 0, out=xy), max(height, width), out=xy)
        cells = xy.astype(np.int32)
        flat = cells[..., 1::2] * width
        flat += np.minimum(cells[..., ::2], width - 1)
        return self._codes.take(flat, mode="clip").astype(np.intp).reshape(points.shape)

    def _fill(self, row: int, column: int, previous: "DistanceField | None") -> None:
        """Work out one tile, from the cells within range of it."""
        top, left = max(row - self._border, 0), max(column - self._border, 0)
        around = np.s_[top : row + _TILE + self._border, left : column + _TILE + self._border]
        tile = np.s_[row : row + _TILE, column : column + _TILE]
        inner = np.s_[row - top : row - top + _TILE, column - left : column - left + _TILE]
        marked = self._marked[around]
        if not marked.any():
            return
        if previous is not None and np.array_equal(marked, previous._marked[around]):
            self._walls[tile], self._codes[tile] = previous._walls[tile], previous._codes[tile]
            return
        walls = _without_specks(marked)
        if not walls.any():
            return
        nearest = load_scipy("ndimage").distance_transform_edt(~walls, return_distances=False, return_indices=True)
        rows, columns = np.ogrid[: walls.shape[0], : walls.shape[1]]
        up, right = (rows - nearest[0])[inner], (columns - nearest[1])[inner]
        in_range = up * up + right * right < self._border**2
        self._walls[tile] = FULL * walls[inner]
        self._codes[tile] = np.where(in_range, 256 * (up + 128) + right + 128, _OPEN)


def _without_specks(marked: Array) -> Array:
    """Cells with gaps of up to two between them count as one blot, so a dotted wall stays."""
    ndimage = load_scipy("ndimage")
    blots, count = ndimage.label(ndimage.maximum_filter(marked, 3))
    return marked & (np.bincount(blots[marked], minlength=count + 1) > _SPECK)[blots]


def _rescaled(marked: Array, resolution: float) -> tuple[Array, float]:
    """The occupied cells at a size near `_CELL`, and that size. A merged cell is occupied if any part is."""
    if (merge := round(_CELL / resolution)) > 1:
        for axis in (0, 1):
            marked = np.logical_or.reduceat(marked, np.arange(0, marked.shape[axis], merge), axis)
        return marked, resolution * merge
    split = max(min(round(resolution / _CELL), math.isqrt(MOST_CELLS // marked.size)), 1)
    return (marked if split == 1 else marked.repeat(split, 0).repeat(split, 1)), resolution / split
