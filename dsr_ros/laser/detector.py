"""Scans in, people out."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from dsr_ros.laser.evidence import Candidates, gather
from dsr_ros.laser.matching import Pose
from dsr_ros.laser.network import judge
from dsr_ros.laser.scan import Scan
from dsr_ros.laser.view import View, level_pose
from dsr_ros.planar import Array, as_xy, direction

_MOST_LASERS = 8
_PAUSE = 2 * 10**9  # nanoseconds without a scan, after which a laser is silent and its past is forgotten
_LEAP = 2.0  # metres between two scans, past which the odometry was reset and the past is forgotten too
_REORDERED = 5 * 10**8  # nanoseconds by which a scan may come late without time having jumped back
_RECENT = 0.5  # seconds in which the memory of a laser's returns fades
_WALLED, _BLANK = 0.08, 0.05  # a laser that saw walls with this share of its beams is blank below this share of those
_COVERED = 0.25  # metres within which a return shows only that something lies on the laser


@dataclass(frozen=True)
class Detections:
    """What one scan shows."""

    positions: Array
    """(P, 2) the middles of people, in metres in the fixed frame."""
    velocities: Array
    """(P, 2) m/s."""
    blank: str = ""
    """Why this is not to be taken for all who are there; empty if it is."""


class Detector:
    """Finds people who walk, or have walked. Give it every scan, in order; lasers are told apart by their frames."""

    def __init__(self) -> None:
        self._lasers: dict[str, _Laser] = {}

    def detect(self, scan: Scan, matrix: Array, translation: Array) -> Detections:
        """The (3, 3) rotation and (3,) translation lead from the laser's frame to a fixed one, at the scan's stamp."""
        pose, upright = level_pose(scan, matrix, translation)
        laser = self._lasers.pop(scan.frame, None) or _Laser()
        if scan.stamp < laser.stamp - _REORDERED:
            self._lasers, laser = {}, _Laser()
        self._lasers = dict([*self._lasers.items(), (scan.frame, laser)][-_MOST_LASERS:])
        if scan.stamp > laser.stamp:
            laser.take(scan, pose, upright)
        faults = (one.fault(name, scan.stamp) for name, one in self._lasers.items())
        positions, velocities = laser.people
        return Detections(positions, velocities, next(filter(None, faults), ""))


class _Laser:
    def __init__(self) -> None:
        self.stamp = self._start = -2 * _PAUSE
        self.people, self._origin = np.zeros((2, 0, 2)), 0j
        self._walls, self._blank = 0.0, ""

    def take(self, scan: Scan, pose: Pose, upright: int) -> None:
        if leapt := abs(pose.origin - self._origin) > _LEAP:
            self._walls = 0.0  # there may be none where it is now
        if leapt or scan.stamp - self.stamp > _PAUSE:
            self._start, self._view, self._candidates = scan.stamp, View(), Candidates()
        self._origin = pose.origin
        time, elapsed, self.stamp = (scan.stamp - self._start) / 1e9, (scan.stamp - self.stamp) / 1e9, scan.stamp

        sweep, chosen, features = self._view.take(time, scan, pose, upright)
        odds, offsets, errors = judge(features)
        centres = sweep.segments.centres[chosen]
        votes = gather(centres, odds, centres + offsets * direction(centres - sweep.origin), errors)
        positions, velocities = self._candidates.update(elapsed, votes, sweep.segments.centres)

        fixed, steady = self._view.matcher.fixed, self._view.matcher.steady
        turn = cmath.exp(1j * (fixed.yaw - steady.yaw))
        self.people = as_xy(np.array([fixed.place(steady.local(positions)), turn * velocities]))

        self._check(sweep.ranges, scan.range_max, sweep.segments.counts[chosen[odds > 0]].sum(), elapsed)

    def fault(self, name: str, stamp: int) -> str:
        if stamp - self.stamp > _PAUSE:  # a frame that came for a moment only is no laser to miss
            return f"the laser '{name}' has stopped sending scans" if self.stamp - self._start > _PAUSE else ""
        return self._blank and f"the laser '{name}' {self._blank}"

    def _check(self, ranges: Array, range_max: float, on_people: int, elapsed: float) -> None:
        """Walls fade out of range by degrees, so a laser that loses them all at once is at fault."""
        returned = ranges[np.isfinite(ranges) & (ranges > _COVERED)]
        if self._walls > _WALLED and len(returned) < _BLANK * self._walls * len(ranges):
            self._blank = "returns nothing where it saw walls; it may be covered, or have stopped turning"
        elif np.mean(ranges <= _COVERED) > 1 - _BLANK:
            self._blank = f"sees nothing beyond {_COVERED:g} m; it may be covered"
        else:
            walls = (np.count_nonzero(returned < 0.8 * range_max) - on_people) / len(ranges)
            self._walls, self._blank = max(walls, self._walls * math.exp(-elapsed / _RECENT)), ""
