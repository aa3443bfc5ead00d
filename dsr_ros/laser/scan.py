"""One sweep of a 2D laser, as drivers send it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array

SCAN_TYPE = "sensor_msgs/msg/LaserScan"
MOST_BEAMS = 20_000
NEAREST = 0.05
"""Metres. Drivers send error codes below it."""
_NO_RETURN_MARGIN = 0.02  # metres; some drivers write "no return" as just under `range_max`
_FARTHEST = 1000.0  # metres
_LONGEST_SWEEP = 0.5  # seconds
_LEAST_INCREMENT = 1e-6  # radians
_MOST_TURNS = 1.1  # that the beams may cover, which allows for some overlap


@dataclass(frozen=True, eq=False)
class Scan:
    """Beam i points at `angle_min + i * angle_increment` in the laser's frame. An unusable one raises `DsrError`."""

    stamp: int
    """Nanoseconds."""
    ranges: Array
    """(beams,) metres, and inf where nothing came back."""
    angle_min: float
    angle_increment: float
    """Radians, of either sign."""
    range_max: float
    time_increment: float = 0.0
    """Seconds from one beam to the next; 0 if not known."""
    frame: str = "laser"

    def __post_init__(self) -> None:
        beams = len(self.ranges)
        if not 2 <= beams <= MOST_BEAMS:
            raise DsrError(f"a scan must have from 2 to {MOST_BEAMS:,} ranges, not {beams:,}")
        if not abs(self.angle_min) <= 2 * math.tau:
            raise DsrError(f"a scan's angle_min is {self.angle_min:g}; it must be in radians")
        if not _LEAST_INCREMENT <= abs(self.angle_increment) <= _MOST_TURNS * math.tau / (beams - 1):
            raise DsrError(
                f"a scan's angle_increment is {self.angle_increment:g}; it must be in radians, not 0, "
                f"and such that its {beams:,} beams cover at most one turn"
            )

    @classmethod
    def from_message(cls, message: Any) -> "Scan":
        """Read a `sensor_msgs/LaserScan`. Zeros, NaN and whatever lies outside its limits count as no return.

        The exception is -inf, which REP 117 defines as too close to measure.
        """
        low = float(message.range_min)
        high = float(message.range_max)
        high = min(high, _FARTHEST) if high > 0 else _FARTHEST  # some drivers leave it unset
        if low >= high:
            raise DsrError(f"a scan's range_min, {low:g}, is not below its range_max, {high:g}")
        with np.errstate(invalid="ignore"):
            ranges = np.array(message.ranges, np.float64)
            is_too_close = np.isneginf(ranges)
            ranges[~((ranges >= max(NEAREST, low)) & (ranges < high - _NO_RETURN_MARGIN))] = np.inf
            ranges[is_too_close] = NEAREST
        time_increment = float(message.time_increment)
        stamp = message.header.stamp
        return cls(
            stamp.sec * 10**9 + stamp.nanosec,
            ranges,
            float(message.angle_min),
            float(message.angle_increment),
            high,
            time_increment if abs(time_increment) * len(ranges) <= _LONGEST_SWEEP else 0.0,
            message.header.frame_id.lstrip("/"),
        )

    def to_message(self, factory: Any) -> Any:
        """Return it as a `sensor_msgs/LaserScan`, made by a `messages.MessageFactory`."""
        return factory["sensor_msgs/LaserScan"](
            header=factory.header(self.stamp, self.frame),
            angle_min=self.angle_min,
            angle_max=float(self.angles[-1]),
            angle_increment=self.angle_increment,
            time_increment=self.time_increment,
            scan_time=0.0,
            range_min=NEAREST,
            range_max=self.range_max,
            ranges=factory.flat(self.ranges, np.float32),
            intensities=factory.flat([], np.float32),
        )

    @property
    def angles(self) -> Array:
        """(beams,) radians."""
        return self.angle_min + self.angle_increment * np.arange(len(self.ranges))
