"""An occupancy map, and whether points and paths touch its occupied cells."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.planar import Array, as_complex
from dsr_ros.tracks.rigid import Rigid

FREE = 0
UNKNOWN = -1
FULL = 100  # the values of cells, as in nav_msgs/OccupancyGrid
OCCUPIED = 65
"""The least value of an occupied cell, as for Nav2's map saver."""
MOST_CELLS = 64_000_000
"""400 m square at 5 cm."""
_RESOLUTIONS = 0.001, 1.0  # metres
_LEVEL = math.cos(math.radians(10))  # of the steepest tilt that a map may have
_SEGMENTS_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A grid laid out as in `nav_msgs/OccupancyGrid`. One that cannot be used raises `DsrError`."""

    cells: Array
    """(rows, columns) int8: 0 is free, 100 occupied and -1 unknown. Row 0 and column 0 lie at the origin."""
    resolution: float
    """Metres per cell."""
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """x and y of the outer corner of cell (0, 0), and the radians by which the grid is turned about it."""
    warning: str = ""
    """What of its file or message was ignored."""

    def __post_init__(self) -> None:
        if np.ndim(self.cells) != 2:
            raise DsrError(f"a map's cells must have rows and columns, not the shape {np.shape(self.cells)}")
        check_size(self.cells.shape[1], self.cells.shape[0])
        low, high = _RESOLUTIONS
        if not low <= self.resolution <= high:
            raise DsrError(f"resolution must be from {low:g} to {high:g} metres per cell, not {self.resolution:g}")
        if not all(abs(value) <= limits.COORDINATE for value in self.origin):
            raise DsrError(f"origin must be finite and within {limits.COORDINATE:g} m, not {list(self.origin)}")

    @classmethod
    def from_message(cls, message: Any) -> "OccupancyMap":
        """Read a `nav_msgs/OccupancyGrid`, in that message's frame, and `unturned`."""
        info = message.info
        cells = np.asarray(message.data, np.int8)
        if cells.size != info.width * info.height:
            raise DsrError(f"a map of {info.width} x {info.height} cells has {cells.size:,} values")
        at = info.origin.position
        turn = info.origin.orientation
        with np.errstate(invalid="ignore", over="ignore"):  # refused below
            pose = Rigid.from_pose(np.array([at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w]))
        return cls(cells.reshape(info.height, info.width), float(info.resolution), _flat(pose)).unturned()

    def unturned(self) -> "OccupancyMap":
        """Drop the origin's yaw. AMCL and Nav2's costmaps ignore it, so that is where the robot finds the walls."""
        x, y, yaw = self.origin
        warning = (
            f"the map's origin has a yaw of {yaw:.3g} rad, which is ignored, as by AMCL and Nav2's costmaps "
            "(RViz does turn it); turn the image itself, or the map's frame"
        )
        return OccupancyMap(self.cells, self.resolution, (x, y, 0.0), warning if abs(yaw) > 1e-3 else "")

    def transformed(self, transform: Rigid) -> "OccupancyMap":
        """Return the same cells in the frame that `transform` leads to."""
        x, y, yaw = self.origin
        pose = Rigid.from_pose(np.array([x, y, 0, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)]))
        return OccupancyMap(self.cells, self.resolution, _flat(transform @ pose))

    @property
    def corner(self) -> complex:
        """The origin as a complex point."""
        return complex(*self.origin[:2])

    @property
    def axis(self) -> complex:
        """The unit vector along a row."""
        return cmath.exp(1j * self.origin[2])

    def occupied(self, points: Array) -> Array:
        """Return whether each of (..., 2) points lies on an occupied cell."""
        at = self.in_cells(points)
        height, width = self.cells.shape
        inside = (at.real >= 0) & (at.real < width) & (at.imag >= 0) & (at.imag < height)
        at = np.where(inside, at, 0)
        return inside & (self.cells[at.imag.astype(np.intp), at.real.astype(np.intp)] >= OCCUPIED)

    def touches(self, paths: Array) -> Array:
        """Return whether each of (..., T, 2) paths touches an occupied cell, at its points or between them."""
        at = self.in_cells(paths)
        crossing = crosses(self.cells, at[..., :-1], at[..., 1:]).any(axis=-1)
        return crossing | self.occupied(np.asarray(paths)[..., 0, :])

    def in_cells(self, points: Array) -> Array:
        """Convert (..., 2) points to complex numbers, whose whole parts are the column and the row."""
        return (as_complex(np.asarray(points, np.float64)) - self.corner) / (self.axis * self.resolution)


def check_size(width: int, height: int) -> None:
    """Refuse a map with no cells, or too many."""
    if not width * height:
        raise DsrError(f"a map of {width} x {height} cells is empty")
    if width * height > MOST_CELLS:
        raise DsrError(
            f"a map of {width:,} x {height:,} cells is over the limit of {MOST_CELLS:,} cells "
            "(400 m square at 5 cm); crop it, or save it at a coarser resolution"
        )


def crosses(cells: Array, starts: Array, ends: Array) -> Array:
    """Return whether each segment crosses the edge of an occupied cell. Their ends are complex, in cells."""
    first = starts.ravel()
    last = ends.ravel()
    found = np.zeros(len(first), bool)
    for begin in range(0, len(found), _SEGMENTS_AT_ONCE):
        part = slice(begin, begin + _SEGMENTS_AT_ONCE)
        start = first[part]
        end = last[part]
        found[part][_crossing_columns(cells, start.real, start.imag, end.real, end.imag)] = True
        found[part][_crossing_columns(cells.T, start.imag, start.real, end.imag, end.real)] = True
    return found.reshape(starts.shape)


def _crossing_columns(cells: Array, x0: Array, y0: Array, x1: Array, y1: Array) -> Array:
    """Return the indices of the segments that pass from one column to the next beside an occupied cell."""
    height, width = cells.shape
    before = np.maximum(np.floor(np.minimum(x0, x1)), -1)
    last = np.minimum(np.floor(np.maximum(x0, x1)), width)
    counts = np.fmax(last - before, 0).astype(np.intp)  # NaN crosses nothing

    # One entry for each line between two columns that a segment crosses.
    segment = np.arange(len(counts)).repeat(counts)
    place = np.arange(len(segment)) - (counts.cumsum() - counts)[segment]
    x = before[segment] + 1 + place
    share = (x - x0[segment]) / (x1 - x0)[segment]
    y = y0[segment] + share * (y1 - y0)[segment]
    inside = (y >= 0) & (y < height)
    rows = y[inside].astype(np.intp)
    columns = x[inside].astype(np.intp)
    beside = np.maximum(cells[rows, np.maximum(columns - 1, 0)], cells[rows, np.minimum(columns, width - 1)])
    return segment[inside][beside >= OCCUPIED]


def _flat(pose: Rigid) -> tuple[float, float, float]:
    """Return x, y and yaw of a level pose."""
    if not pose.matrix[2, 2] >= _LEVEL:
        raise DsrError("the map is tilted by over 10 degrees, or its orientation is not finite")
    return float(pose.translation[0]), float(pose.translation[1]), math.atan2(pose.matrix[1, 0], pose.matrix[0, 0])
