"""Predicted occupancy as a `nav_msgs/OccupancyGrid`, for costmaps."""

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
HIGHEST = 98
"""Nav2 takes 100 for an obstacle and, from Lyrical on, 99 for a collision. It gives up if one moves onto the robot."""
HALF_LIFE = 2.0
"""A cell that someone reaches this many seconds later costs half as much."""
UNKNOWN = -1
_MAX_SPLITS = 8  # parts into which a step of a fast path is cut, so that it leaves no gaps
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float32)  # of each byte


class Grid:
    """A square of cells, each the chance that someone covers it before the horizon, discounted by how late.

    It is centred on `grid_x` and `grid_y`, until `follow` moves it.
    """

    def __init__(self, settings: Settings) -> None:
        self.resolution = settings.grid_resolution
        self.side = max(round(settings.grid_size / self.resolution), 1)
        self._radius = settings.person_radius / self.resolution + 1e-6
        if self.side > MAX_SIDE or self._radius > MAX_RADIUS + 1e-3:
            raise DsrError(
                f"grid_resolution is too fine: grid_size may be {MAX_SIDE} cells, and person_radius {MAX_RADIUS}"
            )
        self._size = self.side * self.resolution
        self._home = np.array([settings.grid_x, settings.grid_y]) - self._size / 2
        self.origin = self._home

    def holds(self, position: Array) -> Array:
        """(P,) whether each position is on the grid."""
        return self._inside(position - self.origin)

    def follow(self, prediction: Prediction) -> None:
        """Move by whole cells, if that keeps people or their paths from falling off the grid."""
        position = prediction.people.position
        if not len(position):
            return
        ends = position + np.einsum("pn,pnc->pc", prediction.weights, prediction.offsets[:, :, -1])
        points = np.concatenate([position, ends])
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            return
        # Where people are too far apart to fit, centring on some of them may hold the most.
        some = points[:: math.ceil(len(points) / 64)]
        centres = np.vstack([(points.min(axis=0) + points.max(axis=0)) / 2, some])
        shifts = np.round((centres - self._size / 2 - self._home) / self.resolution) * self.resolution
        origins = np.vstack([self._home, self.origin, self._home + shifts])  # by preference
        people_held = self._inside(position - origins[:, None]).sum(axis=1)
        ends_held = self._inside(ends - origins[:, None]).mean(axis=1)
        self.origin = origins[np.argmax(people_held + ends_held / 2)]

    def occupancy(self, prediction: Prediction) -> Array:
        """(side, side) values from 0 to 1, indexed by y and then x.

        A person gives a cell the weight of their paths that cover it, halved for every `HALF_LIFE` until the first
        of them does. People are taken to be independent.
        """
        margin = 2 * int(self._radius)  # holds the footprint of anyone who reaches into the grid
        free = np.ones((self.side + 2 * margin,) * 2, np.float32)
        starts = as_complex(prediction.people.position - self.origin) / self.resolution + margin * (1 + 1j)
        for start, offsets, weights in zip(starts, prediction.offsets, prediction.weights, strict=True):
            points, steps = self._dense(as_complex(offsets) / self.resolution)
            x, y = np.floor(start.real + points.real.astype(float)), np.floor(start.imag + points.imag.astype(float))
            paths, moments = np.nonzero((np.minimum(x, y) >= margin / 2) & (np.maximum(x, y) < len(free) - margin / 2))
            if len(paths):
                cells = y[paths, moments].astype(np.intp), x[paths, moments].astype(np.intp)
                discounts = np.exp2(-steps * prediction.step / HALF_LIFE).astype(np.float32)
                patch, values = self._cover(*cells, paths, discounts[moments], weights)
                free[patch] *= 1 - values
        return 1 - free[margin : margin + self.side, margin : margin + self.side]

    def costs(self, prediction: Prediction) -> Array:
        """(side, side) the occupancy, from 0 to `HIGHEST`."""
        return (HIGHEST * self.occupancy(prediction) + 0.5).astype(np.int8)

    def message(self, factory: MessageFactory, costs: Array, header: Any) -> Any:
        """The grid with these costs."""
        grid = factory["nav_msgs/OccupancyGrid"](header=header, data=factory.flat(costs, np.int8))
        grid.info.resolution, grid.info.width, grid.info.height = self.resolution, self.side, self.side
        grid.info.origin.position.x, grid.info.origin.position.y = self.origin.tolist()
        return grid

    def message_on(self, floor_plan: Any, factory: MessageFactory, costs: Array | None, stamp: Any) -> Any:
        """The same costs, if any, in the cells of a map, and unknown where that is.

        A costmap that does not roll takes on the shape of every grid that it is given, so it needs this one.
        """
        info, corner = floor_plan.info, floor_plan.info.origin.position
        data = np.zeros((info.height, info.width), np.int8)
        if costs is not None:
            columns = self._cells(corner.x - self.origin[0], info.resolution, info.width)
            rows = self._cells(corner.y - self.origin[1], info.resolution, info.height)
            data = np.pad(costs, 1)[rows + 1][:, columns + 1]
        data[np.asarray(floor_plan.data, np.int8).reshape(data.shape) == UNKNOWN] = UNKNOWN

        header = factory["std_msgs/Header"](stamp=stamp, frame_id=floor_plan.header.frame_id)
        grid = factory["nav_msgs/OccupancyGrid"](header=header, data=factory.flat(data, np.int8))
        grid.info.resolution, grid.info.width, grid.info.height = info.resolution, info.width, info.height
        grid.info.origin.position.x, grid.info.origin.position.y = corner.x, corner.y
        return grid

    def _cells(self, start: float, resolution: float, count: int) -> Array:
        """Our cell under each of a line of other cells; -1 before ours begin, and `side` after they end."""
        centres = start + (np.arange(count) + 0.5) * resolution
        return np.clip(np.floor(centres / self.resolution), -1, self.side).astype(np.intp)

    def _inside(self, from_origin: Array) -> Array:
        return np.asarray(((from_origin >= 0) & (from_origin < self._size)).all(axis=-1))

    def _dense(self, paths: Array) -> tuple[Array, Array]:
        """(N, K) points along (N, H) paths from the person, at most about a radius apart, and (K,) their steps."""
        moves = np.diff(paths, axis=1, prepend=np.complex64(0))
        needed = float(np.abs(moves).max()) / max(self._radius, 1)
        splits = max(math.ceil(needed), 1) if needed < _MAX_SPLITS else _MAX_SPLITS
        points = paths[:, :, None] - moves[:, :, None] * (np.arange(splits, dtype=np.float32)[::-1] / splits)
        points = np.concatenate([np.zeros_like(paths[:, :1]), points.reshape(len(paths), -1)], axis=1)
        return points, np.arange(points.shape[1]) / splits

    def _cover(
        self, rows: Array, columns: Array, paths: Array, discounts: Array, weights: Array
    ) -> tuple[tuple[slice, slice], Array]:
        """The patch that one person's footprints at some cells cover, and its values.

        Each cell has a bit for each path, so that a path counts once, however long it stays there.
        """
        reach = int(self._radius)
        bottom, left = rows.min() - reach, columns.min() - reach
        height, width = rows.max() + reach + 1 - bottom, columns.max() + reach + 1 - left
        cells = (rows - bottom) * width + columns - left

        discount = np.zeros(height * width, np.float32)
        np.maximum.at(discount, cells, discounts)
        discount = self._spread(np.maximum, discount, width)
        covered = np.flatnonzero(discount)

        words = math.ceil(len(weights) / 64)
        bits = np.zeros((height * width, words), "<u8")
        np.bitwise_or.at(bits.ravel(), cells * words + paths // 64, np.uint64(1) << (paths % 64).astype(np.uint64))
        octets = self._spread(np.bitwise_or, bits, width)[covered].view(np.uint8)
        padded = np.concatenate([weights, np.zeros(-len(weights) % 64, np.float32)])
        weight_of_octet = padded.reshape(-1, 8) @ _BITS.T
        chance = weight_of_octet.take(octets.T + 256 * np.arange(8 * words)[:, None]).sum(axis=0)

        discount[covered] *= np.minimum(chance, 1)
        return (slice(bottom, bottom + height), slice(left, left + width)), discount.reshape(height, width)

    def _spread(self, merge: np.ufunc, values: Array, width: int) -> Array:
        """Merge each cell of a flattened patch into all those within a person's radius, a row of the disc at a time."""
        spread, line, half = np.zeros_like(values), values.copy(), 0
        for row in range(int(self._radius), -1, -1):
            while math.hypot(half + 1, row) <= self._radius:
                half += 1
                _merge_shifted(merge, line, values, half)
            _merge_shifted(merge, spread, line, row * width)
        return spread


def blank_message(factory: MessageFactory, header: Any) -> Any:
    """What stands for "no prediction": a single cell, so that it calls no place free, and none occupied.

    Unknown cells would not do, since in a costmap they erase what the laser has marked.
    """
    grid = factory["nav_msgs/OccupancyGrid"](header=header, data=factory.flat([0], np.int8))
    grid.info.resolution, grid.info.width, grid.info.height = 0.01, 1, 1
    return grid


def check_map(floor_plan: Any) -> None:
    """Refuse a `nav_msgs/OccupancyGrid` that `message_on` cannot use."""
    info, corner = floor_plan.info, floor_plan.info.origin.position
    if not 0 < len(floor_plan.data) == info.width * info.height:
        raise DsrError(f"the map has {len(floor_plan.data)} cells, but a size of {info.width} x {info.height}")
    if not (info.resolution > 0 and math.isfinite(info.resolution + corner.x + corner.y)):
        raise DsrError("the map's resolution must be positive, and its origin finite")


def _merge_shifted(merge: np.ufunc, target: Array, source: Array, shift: int) -> None:
    """Merge `source` into `target`, shifted both ways."""
    kept = len(target) - shift
    merge(target[shift:], source[:kept], out=target[shift:])
    merge(target[:kept], source[shift:], out=target[:kept])
