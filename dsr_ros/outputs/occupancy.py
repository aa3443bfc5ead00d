"""Predicted occupancy as a `nav_msgs/OccupancyGrid`, for costmaps."""

import math
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.messages.factory import MessageFactory
from dsr_ros.outputs.footprints import cover, subdivide
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings

MAX_SIDE = 2048  # cells
MAX_RADIUS = 20  # cells
HIGHEST = 98
"""The highest cost. Nav2 takes 100 for an obstacle and, from Lyrical on, 99 for a collision."""
HALF_LIFE = 2.0
"""Seconds. A cell that someone reaches this much later costs half as much."""
UNKNOWN = -1
_MOST_CENTRES = 64  # people's positions that are tried as the grid's centre
_BLANK_RESOLUTION = 0.01  # metres


class Grid:
    """A square of cells, each the chance that someone covers it before the horizon, discounted by how late.

    It is centred on `grid_x` and `grid_y`, until `follow` moves it.
    """

    def __init__(self, settings: Settings) -> None:
        self.resolution = settings.grid_resolution
        self.side = max(round(settings.grid_size / self.resolution), 1)
        self._radius = settings.person_radius / self.resolution + 1e-6  # cells
        if self.side > MAX_SIDE or self._radius > MAX_RADIUS + 1e-3:
            raise DsrError(
                f"grid_resolution is too fine: grid_size may be {MAX_SIDE} cells, and person_radius {MAX_RADIUS}"
            )
        self._size = self.side * self.resolution
        self._configured_origin = np.array([settings.grid_x, settings.grid_y]) - self._size / 2
        self.origin = self._configured_origin

    def holds(self, position: Array) -> Array:
        """Return whether each of (P, 2) positions is on the grid."""
        return self._inside(position - self.origin)

    def follow(self, prediction: Prediction) -> None:
        """Move the grid by whole cells, if that keeps people or their paths from falling off it."""
        positions = prediction.people.position
        if not len(positions):
            return
        mean_ends = positions + np.einsum("pn,pnc->pc", prediction.weights, prediction.offsets[:, :, -1])
        points = np.concatenate([positions, mean_ends])
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            return

        # Where people are too far apart to fit, centring on one of them may hold the most.
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        centres = np.vstack([middle, points[:: math.ceil(len(points) / _MOST_CENTRES)]])
        shifts = np.round((centres - self._size / 2 - self._configured_origin) / self.resolution) * self.resolution
        origins = np.vstack([self._configured_origin, self.origin, self._configured_origin + shifts])  # by preference
        people_held = self._inside(positions - origins[:, None]).sum(axis=1)
        share_of_ends_held = self._inside(mean_ends - origins[:, None]).mean(axis=1)
        self.origin = origins[np.argmax(people_held + share_of_ends_held / 2)]  # the ends only break ties

    def occupancy(self, prediction: Prediction) -> Array:
        """Return (side, side) values from 0 to 1, indexed by y and then x. People are taken to be independent."""
        reach = int(self._radius)
        margin = 2 * reach  # holds the footprint of anyone who reaches into the grid
        padded_side = self.side + 2 * margin
        free = np.ones((padded_side, padded_side), np.float32)
        starts = (prediction.people.position - self.origin) / self.resolution + margin
        for start, offsets, weights in zip(starts, prediction.offsets, prediction.weights, strict=True):
            points, steps = subdivide(as_complex(offsets) / self.resolution, self._radius)
            x = np.floor(start[0] + points.real.astype(float))
            y = np.floor(start[1] + points.imag.astype(float))
            inside = (np.minimum(x, y) >= reach) & (np.maximum(x, y) < padded_side - reach)
            if not inside.any():
                continue
            paths, moments = np.nonzero(inside)
            discounts = np.exp2(-steps[moments] * prediction.step / HALF_LIFE).astype(np.float32)
            patch = cover(y[inside].astype(int), x[inside].astype(int), paths, discounts, weights, self._radius)
            free[patch.rows, patch.columns] *= 1 - patch.values
        return 1 - free[margin : margin + self.side, margin : margin + self.side]

    def costs(self, prediction: Prediction) -> Array:
        """Return the occupancy as (side, side) whole numbers from 0 to `HIGHEST`."""
        return (HIGHEST * self.occupancy(prediction) + 0.5).astype(np.int8)

    def message(self, factory: MessageFactory, costs: Array, header: Any) -> Any:
        """Make the grid's message, with these costs."""
        return _grid_message(factory, header, costs, self.resolution, *self.origin)

    def message_on(self, floor_plan: Any, factory: MessageFactory, costs: Array | None, stamp: Any) -> Any:
        """Make a message with the cells of the map `floor_plan`. It is unknown wherever that map is.

        A costmap that does not roll takes on the shape of every grid that it is given, so it needs this one.
        """
        info = floor_plan.info
        corner = info.origin.position
        data = np.zeros((info.height, info.width), np.int8)
        if costs is not None:
            columns = self._cells_under(corner.x - self.origin[0], info.resolution, info.width)
            rows = self._cells_under(corner.y - self.origin[1], info.resolution, info.height)
            data = np.pad(costs, 1)[rows + 1][:, columns + 1]
        data[np.asarray(floor_plan.data, np.int8).reshape(data.shape) == UNKNOWN] = UNKNOWN
        header = factory["std_msgs/Header"](stamp=stamp, frame_id=floor_plan.header.frame_id)
        return _grid_message(factory, header, data, info.resolution, corner.x, corner.y)

    def _cells_under(self, start: float, resolution: float, count: int) -> Array:
        """Return our cell under each of a line of other cells: -1 before ours begin, and `side` after they end."""
        centres = start + (np.arange(count) + 0.5) * resolution
        return np.clip(np.floor(centres / self.resolution), -1, self.side).astype(np.intp)

    def _inside(self, from_origin: Array) -> Array:
        return np.asarray(((from_origin >= 0) & (from_origin < self._size)).all(axis=-1))


def blank_message(factory: MessageFactory, header: Any) -> Any:
    """Make the grid that stands for "no prediction": a single cell, which calls no place free or occupied.

    Unknown cells would not do, since in a costmap they erase what the laser has marked.
    """
    return _grid_message(factory, header, np.zeros((1, 1), np.int8), _BLANK_RESOLUTION, 0, 0)


def check_map(floor_plan: Any) -> None:
    """Refuse a `nav_msgs/OccupancyGrid` that `message_on` cannot use."""
    info = floor_plan.info
    corner = info.origin.position
    if not 0 < len(floor_plan.data) == info.width * info.height:
        raise DsrError(f"the map has {len(floor_plan.data)} cells, but a size of {info.width} x {info.height}")
    if not (info.resolution > 0 and math.isfinite(info.resolution + corner.x + corner.y)):
        raise DsrError("the map's resolution must be positive, and its origin finite")


def _grid_message(factory: MessageFactory, header: Any, cells: Array, resolution: float, x: float, y: float) -> Any:
    height, width = cells.shape
    info = factory["nav_msgs/MapMetaData"](
        map_load_time=factory.time(0), resolution=resolution, width=width, height=height, origin=factory.pose(x, y)
    )
    return factory["nav_msgs/OccupancyGrid"](header=header, info=info, data=factory.flat(cells, np.int8))
