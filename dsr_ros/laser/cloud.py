"""Reads a `sensor_msgs/PointCloud2`, and reduces it to the scan that a level 2D laser in its place would give.

The cloud is levelled by its pose, and cut to a thin slice at the height of legs, which leaves out the floor and the
ceiling. The nearest point in each direction is that beam's range. In a thick or high slice, tables would hide people,
and arms would be taken for others. Near a sensor that cannot look so far down, the slice follows its lowest beams.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.laser.scan import NEAREST, Scan
from dsr_ros.planar import Array

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
MOST_POINTS = 2_500_000
"""A depth image of 1,920 by 1,080 has fewer."""
_KEPT_POINTS = 140_000  # of a larger cloud, evenly spread ones are read
_FLOAT_SIZES = {7: 4, 8: 8}  # bytes, by `PointField.datatype`

_SLICE_HEIGHTS = (0.35, 0.6)  # m above the floor; within these, the slice is at the sensor's own height
_BELOW = 0.05  # m of the slice below that height. It is less than above, since furniture is low
_ABOVE = 0.25  # m
_WIDENING = 0.02  # m more on either side for each metre of range, so that the slice holds one of 16 rings
_FLOOR = 0.15  # m above the floor, below which no point is kept
_SLOPE_SAMPLES = 2000  # points from which the vertical field of view is measured
_SLOPE_PERCENTILES = (2, 98)  # of their slopes, which are taken as its lower and upper edges
_RANGE_MAX = 30.0  # m
_LARGEST_COORDINATE = 10 * _RANGE_MAX  # m; a point with a larger one is left out
_NEARLY_VERTICAL = 0.9  # the z of a unit axis
_BEAMS_IN_A_TURN = (720, 360, 180)  # the most that the slice has points for is taken
_POINTS_IN_A_BEAM = 2.5  # that the slice must have for each beam
_SECTORS = 180  # in a turn, to find the field of view
_LEAST_GAP = 15  # sectors without any point, which lie outside that field


@dataclass(frozen=True, eq=False)
class Cloud:
    """The finite points of a message, in the sensor's frame."""

    stamp: int
    """Nanoseconds."""
    frame: str
    points: Array
    """(3, N) metres."""

    @classmethod
    def from_message(cls, message: Any) -> "Cloud":
        """Read the fields x, y and z. A message that cannot be used raises `DsrError`."""
        count = message.width * message.height
        if count > MOST_POINTS:
            raise DsrError(f"a cloud has {count:,} points, and the limit is {MOST_POINTS:,}; thin it first")
        points = np.zeros((3, 0), np.float32)
        if count:
            with np.errstate(over="ignore", invalid="ignore"):
                points = np.array([_column(message, name).ravel() for name in "xyz"], np.float32)
            distances = np.abs(points).max(axis=0)
            points = points.compress((distances > NEAREST) & (distances < _LARGEST_COORDINATE), axis=1)
        stamp = message.header.stamp
        return cls(stamp.sec * 10**9 + stamp.nanosec, message.header.frame_id.lstrip("/"), points)


def _column(message: Any, name: str) -> Array:
    """Return a view of one field of a cloud's points, thinned if they are many."""
    field = next((field for field in message.fields if field.name == name), None)
    if field is None or field.datatype not in _FLOAT_SIZES:
        raise DsrError(f"a cloud has no field '{name}' of type FLOAT32 or FLOAT64")
    size = _FLOAT_SIZES[field.datatype]
    if field.offset + size > message.point_step:
        raise DsrError(f"a cloud's field '{name}' does not fit into its point_step of {message.point_step} bytes")
    row_size = message.width * message.point_step
    row_step = max(message.row_step, row_size) if message.height > 1 else row_size
    if len(message.data) < (message.height - 1) * row_step + row_size:
        shape = f"{message.height:,} by {message.width:,} points of {message.point_step} bytes"
        raise DsrError(f"a cloud's data has {len(message.data):,} bytes, which is too few for {shape}")
    kind = f"{'>' if message.is_bigendian else '<'}f{size}"
    strides = row_step, message.point_step
    values = np.ndarray((message.height, message.width), kind, message.data, field.offset, strides)
    stride = math.ceil(values.size / _KEPT_POINTS) | 1  # an even stride could pick the same few rings each time
    return values.ravel()[::stride]


def levelled_axes(matrix: Array) -> Array:
    """Return the (3, 3) rotation of a level frame that faces as a sensor with this rotation does."""
    axis = 0 if abs(matrix[2, 0]) < _NEARLY_VERTICAL else 1  # an axis that points up or down has no heading
    yaw = math.atan2(matrix[1, axis], matrix[0, axis])
    return np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])


def slice_height(sensor_height: float) -> float:
    """Return the metres above the floor at which a cloud is cut."""
    return float(np.clip(sensor_height, *_SLICE_HEIGHTS))


def slice_cloud(cloud: Cloud, matrix: Array, height: float | None) -> Scan:
    """Return a cloud's scan, in the frame of `levelled_axes`.

    `matrix` is the sensor's rotation in the fixed frame, and `height` its metres above the floor, if they are known.
    """
    x, y, z = (levelled_axes(matrix).T @ matrix).astype(np.float32) @ cloud.points
    ranges = np.sqrt(x * x + y * y)
    turns = np.arctan2(y, x) / np.float32(math.tau) + 1  # positive, and so rounded down by the casts below
    in_slice = _is_in_slice(z, ranges, height)

    sectors = (turns * _SECTORS).astype(np.intp) % _SECTORS
    first_sector, sector_count = _field_of_view(np.bincount(sectors, minlength=_SECTORS) > 0)
    points_in_sectors = np.bincount(sectors[in_slice])
    points_in_a_turn = _SECTORS * np.median(points_in_sectors[points_in_sectors > 0]) if in_slice.any() else 0
    fitting = (beams for beams in _BEAMS_IN_A_TURN if points_in_a_turn >= _POINTS_IN_A_BEAM * beams)
    beams = next(fitting, _BEAMS_IN_A_TURN[-1])

    nearest = np.full(beams, np.inf)
    np.minimum.at(nearest, (turns[in_slice] * beams).astype(np.intp) % beams, ranges[in_slice].astype(float))
    first_beam = first_sector * beams // _SECTORS
    in_view = np.roll(nearest, -first_beam)[: max(sector_count * beams // _SECTORS, 2)]
    increment = math.tau / beams
    return Scan(cloud.stamp, in_view, (first_beam + 0.5) * increment, increment, _RANGE_MAX, frame=cloud.frame)


def _is_in_slice(z: Array, ranges: Array, height: float | None) -> Array:
    """Return whether each point is in the slice. `z` is from the sensor, and `ranges` are horizontal."""
    in_range = (ranges > NEAREST) & (ranges < _RANGE_MAX)
    if not in_range.any():
        return in_range
    samples = np.flatnonzero(in_range)[:: len(z) // _SLOPE_SAMPLES | 1]
    lowest, highest = np.percentile(z[samples] / ranges[samples], _SLOPE_PERCENTILES).tolist()
    wanted = 0.0 if height is None else slice_height(height) - height
    above_slice = z - np.clip(wanted, lowest * ranges, highest * ranges)
    slack = _WIDENING * ranges
    in_slice = in_range & (above_slice > -_BELOW - slack) & (above_slice < _ABOVE + slack)
    return in_slice if height is None else in_slice & (z + height > min(_FLOOR, height / 2))


def _field_of_view(has_points: Array) -> tuple[int, int]:
    """Return the first sector that a sensor sees, and how many it does. The widest gap in its points is out of view."""
    filled = np.flatnonzero(has_points)
    gaps = np.diff(filled, append=filled[:1] + _SECTORS) - 1
    if not len(filled) or gaps.max() < _LEAST_GAP:
        return 0, _SECTORS
    return int(filled[(gaps.argmax() + 1) % len(filled)]), _SECTORS - int(gaps.max())
