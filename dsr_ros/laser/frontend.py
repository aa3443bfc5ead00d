"""The steps from one laser's scan to described segments. Detection and training share them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsr_ros.laser.features import describe_segments
from dsr_ros.laser.history import Earlier, ScanHistory
from dsr_ros.laser.matching import ScanMatcher
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan
from dsr_ros.laser.segments import Segments, cut_into_segments
from dsr_ros.laser.sweep import Sweep
from dsr_ros.planar import Array

_FINEST_INCREMENT = math.radians(0.24)  # beams that are closer than this add time, and nothing else


class DescribedSweep(NamedTuple):
    """A scan in the steady frame."""

    sweep: Sweep
    segments: Segments
    chosen: Array
    """(C,) the segments that may have moved."""
    features: Array
    """(C, features)."""


class Frontend:
    """Give it every scan of one laser, in order."""

    def __init__(self) -> None:
        self.matcher = ScanMatcher()
        self._history = ScanHistory()

    def describe(self, time: float, scan: Scan, pose: Pose, upright: int = 1) -> DescribedSweep:
        """Describe a scan. `pose` is the laser's by odometry, and `upright` is -1 if it is upside down."""
        sweep = self._register(time, _anticlockwise(_thinned(scan), upright), pose)
        segments = cut_into_segments(sweep)
        chosen, features, novelty = describe_segments(sweep, segments, self._history)
        self._history.add(Earlier(sweep, segments.centres, novelty))
        return DescribedSweep(sweep, segments, chosen, features)

    def _register(self, time: float, scan: Scan, pose: Pose) -> Sweep:
        """Place a scan in the steady frame, and take out the laser's turn during the sweep."""
        matcher = self.matcher
        delays = scan.time_increment * (np.arange(len(scan.ranges)) - len(scan.ranges) / 2)
        returned = np.isfinite(scan.ranges)
        matcher.predict(time, pose)
        matcher.correct(time, scan.ranges[returned] * np.exp(1j * scan.angles[returned]), delays[returned])

        first = matcher.steady.yaw + scan.angle_min + float(matcher.skew(delays[0]))
        increment = max(scan.angle_increment + matcher.skew(scan.time_increment), scan.angle_increment / 2)
        return Sweep(time, matcher.steady.origin, first, increment, scan.ranges)


def _thinned(scan: Scan) -> Scan:
    """Join beams that are finer than needed. Each group keeps its least range, as a merger leaves bins empty."""
    group = min(math.ceil(_FINEST_INCREMENT / abs(scan.angle_increment)), len(scan.ranges) // 2)
    if group == 1:
        return scan
    groups = len(scan.ranges) // group
    return replace(
        scan,
        ranges=scan.ranges[: groups * group].reshape(groups, group).min(axis=1),
        angle_min=scan.angle_min + scan.angle_increment * (group - 1) / 2,
        angle_increment=group * scan.angle_increment,
        time_increment=group * scan.time_increment,
    )


def _anticlockwise(scan: Scan, upright: int) -> Scan:
    """Return the scan with its beams in anticlockwise order, as seen from above."""
    order = 1 if upright * scan.angle_increment > 0 else -1
    return replace(
        scan,
        ranges=scan.ranges[::order],
        angle_min=math.remainder(upright * scan.angles[::order][0], math.tau),
        angle_increment=abs(scan.angle_increment),
        time_increment=order * scan.time_increment,
    )
