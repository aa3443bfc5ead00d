"""Is a laser's odometry right? It must be smooth, and must agree with the motion that the scans show.

That motion is measured twice, since each way can be deceived. A crowd in an open hall misleads a match of all points.
A cluttered room has too few walls for a match of the walls alone. So there is a fault only if both disagree with tf.
"""

import math
from collections import deque

import numpy as np

from dsr_ros.health.lasers.motion import FAULT_DURATION, MotionComparison
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan
from dsr_ros.planar import Array

_MATCH_PERIOD = 0.18  # s
_LONGEST_GAP = 1.0  # s between two matches

_WIDEST_GAP = 0.15  # m between two returns of one surface
_GAP_PER_METRE = 0.04  # m more for each metre of range
_SHORTEST_WALL = 1.2  # m; two people are narrower
_LEAST_WALLS = 2.5  # m of wall in all, which a scan needs to show any motion

_LEAST_HOP = 0.15  # m or rad from where the last velocity would have led
_ACCELERATION = 4.0  # m/s^2 or rad/s^2 that explain more
_HOPS = 4  # within `FAULT_DURATION`; one jump of the odometry counts as two
_MOST_EXTRAPOLATION = 2.0  # times the last step, to which it is carried on
_TURN_WEIGHT = 0.5  # of an error in radians, beside one in metres


def _on_walls(points: Array) -> Array:
    """Return those of a scan's points that are on walls."""
    if not len(points):
        return points
    is_break = np.abs(np.diff(points)) > _WIDEST_GAP + _GAP_PER_METRE * np.abs(points[1:])
    starts = np.append(0, np.flatnonzero(is_break) + 1)
    ends = np.append(starts[1:], len(points))
    middles = (starts + ends) // 2
    lengths = np.abs(points[starts] - points[middles]) + np.abs(points[middles] - points[ends - 1])
    is_wall = lengths > _SHORTEST_WALL
    if lengths[is_wall].sum() < _LEAST_WALLS:
        return points[:0]
    return points[np.repeat(is_wall, ends - starts)]


class OdometryCheck:
    """Watches one laser."""

    def __init__(self) -> None:
        self.distance = 0.0
        """The metres that the laser has moved by odometry."""
        self.turning = 0.0
        """The same in radians."""
        self._by_all_points = MotionComparison()
        self._by_walls = MotionComparison()
        self._matched_at = -math.inf
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=2)
        self._hops: deque[float] = deque(maxlen=_HOPS)

    @property
    def lag(self) -> float:
        """The seconds by which the scans' stamps are late."""
        return self._by_all_points.matcher.lag

    def update(self, time: float, scan: Scan, pose: Pose, upright: int) -> str:
        """Take in a scan, and return the fault."""
        has_hopped = self._has_hopped(time, pose)
        if has_hopped:
            self._hops.append(time)
        if len(self._hops) == _HOPS and time - self._hops[0] < FAULT_DURATION:
            return "hops back and forth in tf; two nodes may be publishing the odometry: keep one"
        must_restart = has_hopped or time - self._matched_at > _LONGEST_GAP
        if must_restart:
            self._by_all_points.restart()
            self._by_walls.restart()
        if must_restart or time - self._matched_at >= _MATCH_PERIOD:
            returned = np.isfinite(scan.ranges)
            points = scan.ranges[returned] * np.exp(1j * upright * scan.angles[returned])
            self._by_all_points.add(time, points, pose)
            self._by_walls.add(time, _on_walls(points), pose)
            self._matched_at = time
        return self._by_all_points.fault(time) if self._by_walls.fault(time) else ""

    def _has_hopped(self, time: float, pose: Pose) -> bool:
        """Add a pose to the totals, and return whether it is a *hop*: a jump that no acceleration explains."""
        earlier = list(self._poses)
        self._poses.append((time, pose))
        if len(earlier) < 2:
            return False
        (first_time, first), (last_time, last) = earlier
        elapsed = time - last_time
        step = pose.origin - last.origin
        turn = math.remainder(pose.yaw - last.yaw, math.tau)
        self.distance += abs(step)
        self.turning += abs(turn)
        scale = min(elapsed / (last_time - first_time), _MOST_EXTRAPOLATION)
        shift_error = abs(step - scale * (last.origin - first.origin))
        turn_error = abs(turn - scale * math.remainder(last.yaw - first.yaw, math.tau))
        return max(shift_error, _TURN_WEIGHT * turn_error) > _LEAST_HOP + _ACCELERATION * elapsed**2
