"""Predicted occupancy as a `nav_msgs/OccupancyGrid`."""

import math
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.messages.factory import MessageFactory
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings

MAX_SIDE = 2048
MAX_RADIUS = 20
"""In cells."""
_MAX_SPLITS = 8  # parts into which a step of a fast path is cut, so that it leaves no gaps


class Grid:
    """A cell holds the chance, in percent, that someone covers it at some time from now to the horizon."""

    def __init__(self, settings: Settings) -> None:
        self.resolution = settings.grid_resolution
        self.side = max(round(settings.grid_size / self.resolution), 1)
        self._radius = settings.person_radius / self.resolution
        if self.side > MAX_SIDE or self._radius > MAX_RADIUS:
            raise DsrError(
                f"grid_resolution is too fine: grid_size may be {MAX_SIDE} cells, and person_radius {MAX_RADIUS}"
            )
        self.origin = np.array([settings.grid_x, settings.grid_y]) - self.side * self.resolution / 2
        reach = int(self._radius + 1e-6)
        dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1]
        self._margin = 2 * reach  # the grid is padded, so that no footprint wraps round
        self._width = self.side + 2 * self._margin
        self._footprint = (dy * self._width + dx)[np.hypot(dx, dy) <= self._radius + 1e-6]

    def holds(self, position: Array) -> Array:
        """(P,) whether each position is on the grid."""
        cells = (position - self.origin) / self.resolution
        return (cells.min(axis=1) >= 0) & (cells.max(axis=1) < self.side)

    def occupancy(self, prediction: Prediction) -> Array:
        """(side, side) probabilities, indexed by y and then x. People are taken to be independent."""
        width, margin = self._width, self._margin
        free = np.ones(width * width, np.float32)
        starts = as_complex(prediction.people.position - self.origin) / self.resolution + margin * (1 + 1j)
        for start, offsets, weights in zip(starts, prediction.offsets, prediction.weights, strict=True):
            points = start + self._dense(as_complex(offsets) / self.resolution)
            x, y = np.floor(points.real), np.floor(points.imag)
            inside = (np.minimum(x, y) >= margin // 2) & (np.maximum(x, y) < width - margin // 2)
            # A path counts once in a cell, however long it stays there.
            centres = _distinct((y * width + x)[inside].astype(np.int64) * len(weights) + np.nonzero(inside)[0])
            cells, paths = np.divmod(_distinct(centres[:, None] + self._footprint * len(weights)), len(weights))
            if len(firsts := np.flatnonzero(np.diff(cells, prepend=-1))):
                free[cells[firsts]] *= 1 - np.minimum(np.add.reduceat(weights[paths], firsts), 1)
        return 1 - free.reshape(width, width)[margin : width - margin, margin : width - margin]

    def message(self, factory: MessageFactory, prediction: Prediction | None, header: Any) -> Any:
        """The grid of a prediction; with none, every cell is unknown."""
        data = np.full(self.side**2, -1) if prediction is None else np.rint(100 * self.occupancy(prediction))
        grid = factory["nav_msgs/OccupancyGrid"](header=header, data=factory.flat(data, np.int8))
        grid.info.resolution, grid.info.width, grid.info.height = self.resolution, self.side, self.side
        grid.info.origin.position.x, grid.info.origin.position.y = self.origin.tolist()
        return grid

    def _dense(self, paths: Array) -> Array:
        """(N, K) points along (N, H) paths from the person, at most about a radius apart."""
        moves = np.diff(paths, axis=1, prepend=0)
        splits = min(max(math.ceil(np.abs(moves).max() / max(self._radius, 1)), 1), _MAX_SPLITS)
        points = paths[:, :, None] - moves[:, :, None] * (np.arange(splits) / splits)
        return np.pad(points.reshape(len(paths), -1), ((0, 0), (1, 0)))


def _distinct(values: Array) -> Array:
    """The sorted, distinct values among numbers from 0; faster than `np.unique`, which hashes."""
    ordered = np.sort(values, axis=None)
    return ordered[np.diff(ordered, prepend=-1) != 0]
