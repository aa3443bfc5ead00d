"""Does the motion that a laser's scans show agree with tf?

A few times a second, a scan is matched to those before it, with little trust in the odometry. Over some
seconds, the matched motion must be like the odometry's. In an open hall or along a bare corridor the scans cannot tell,
so there the odometry is believed. It must also be smooth, as a robot's motion is.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dsr_ros.laser.matching import ScanMatcher
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan
from dsr_ros.planar import Array

_MATCH_PERIOD = 0.18  # s
_DISTRUST = 0.2  # m or rad by which the odometry may be out in that time
_LONGEST_GAP = 1.0  # s between two matches
_WINDOW = 3.0  # s over which the motions are compared
_LEAST_SHIFT = 0.15  # m by which they may differ in any case
_LEAST_TURN = 0.2  # rad
_SLIP = 0.5  # the share of the larger motion by which they may differ besides
_STANDING_SHARE = 0.25  # a motion that is less than this share of the other counts as standing
_LEAST_FIT = 0.35  # the share of the points that must usually match
_LEAST_MATCHES = 8  # to tell that
_FAULT_DURATION = 3.0  # s for which a disagreement is a fault

_WIDEST_GAP = 0.15  # m between two returns of one surface
_GAP_PER_METRE = 0.04  # m more for each metre of range
_SHORTEST_WALL = 1.2  # m; two people are narrower
_LEAST_WALLS = 2.5  # m of wall in all, which a scan needs to show any motion
_ROOM_SHARE = 0.5  # of a scan's points that are on walls in a room

_LEAST_HOP = 0.15  # m or rad from where the last velocity would have led
_ACCELERATION = 4.0  # m/s^2 or rad/s^2 that explain more
_HOPS = 4  # within `_FAULT_DURATION`; one jump of the odometry counts as two
_MOST_EXTRAPOLATION = 2.0  # times the last step, to which it is carried on
_TURN_WEIGHT = 0.5  # of an error in radians, beside one in metres


def _points_of_the_room(points: Array) -> Array:
    """Return the points to match. Furniture helps in a room, but in an open hall a crowd would seem to be the room."""
    on_walls = _on_walls(points)
    return points if len(on_walls) >= _ROOM_SHARE * len(points) else on_walls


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


class _Match(NamedTuple):
    time: float
    by_scans: Pose
    by_odometry: Pose
    fit: float
    corridor: complex


class OdometryCheck:
    """Watches one laser."""

    def __init__(self) -> None:
        self.distance = 0.0
        """The metres that the laser has moved by odometry."""
        self.turning = 0.0
        """The same in radians."""
        self._matcher = ScanMatcher(_DISTRUST)
        self._matches: deque[_Match] = deque()
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=2)
        self._hops: deque[float] = deque(maxlen=_HOPS)
        self._fault = ""
        self._fault_time = -math.inf

    @property
    def lag(self) -> float:
        """The seconds by which the scans' stamps are late."""
        return self._matcher.lag

    def update(self, time: float, scan: Scan, pose: Pose, upright: int) -> str:
        """Take in a scan, and return the fault."""
        has_hopped = self._has_hopped(time, pose)
        if has_hopped:
            self._hops.append(time)
        if len(self._hops) == _HOPS and time - self._hops[0] < _FAULT_DURATION:
            return "hops back and forth in tf; two nodes may be publishing the odometry: keep one"
        if has_hopped or (self._matches and time - self._matches[-1].time > _LONGEST_GAP):
            self._matcher = ScanMatcher(_DISTRUST)
            self._matches.clear()
        if not self._matches or time - self._matches[-1].time >= _MATCH_PERIOD:
            self._match(time, scan, pose, upright)
            disagreement = self._disagreement()
            if disagreement:
                self._fault = disagreement
                self._fault_time = time
        return self._fault if time - self._fault_time < _FAULT_DURATION else ""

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

    def _match(self, time: float, scan: Scan, pose: Pose, upright: int) -> None:
        returned = np.isfinite(scan.ranges)
        points = _points_of_the_room(scan.ranges[returned] * np.exp(1j * upright * scan.angles[returned]))
        self._matcher.predict(time, pose)
        self._matcher.correct(time, points, np.zeros(len(points)))
        matcher = self._matcher
        fit = matcher.fit if len(points) else 1.0
        self._matches.append(_Match(time, matcher.steady, matcher.fixed, fit, matcher.corridor))
        while time - self._matches[0].time > _WINDOW:
            self._matches.popleft()

    def _disagreement(self) -> str:
        """Return the fault if the motion that is `seen` in the scans differs from that which is `told` by tf."""
        first = self._matches[0]
        last = self._matches[-1]
        seen = first.by_scans.inverse().after(last.by_scans)
        told = first.by_odometry.inverse().after(last.by_odometry)
        corridor = next((match.corridor for match in self._matches if match.corridor), 0j)
        along = complex(Pose(0j, first.by_scans.yaw).local(corridor))
        # Along a corridor the scans show no motion, so there the odometry's is taken.
        unseen_shift = along * ((told.origin - seen.origin) * along.conjugate()).real
        seen = Pose(seen.origin + unseen_shift, seen.yaw)

        larger_shift = max(abs(seen.origin), abs(told.origin))
        larger_turn = max(abs(seen.yaw), abs(told.yaw))
        turn_differs = abs(seen.yaw - told.yaw) > _LEAST_TURN + _SLIP * larger_turn
        shift_differs = abs(seen.origin - told.origin) > _LEAST_SHIFT * (1 + larger_turn) + _SLIP * larger_shift
        if not (turn_differs or shift_differs):
            return self._misfit()

        seen_motion = abs(seen.origin) + abs(seen.yaw)
        told_motion = abs(told.origin) + abs(told.yaw)
        if told_motion < _STANDING_SHARE * seen_motion:
            return "moves, but tf says that it stands; the odometry is frozen, or the fixed frame moves with the robot"
        if seen_motion < _STANDING_SHARE * told_motion:
            return "stands, but tf says that it moves; the wheels slip, its scans are old, or it faces backwards"
        if turn_differs and seen.yaw * told.yaw < 0:
            return "turns the other way than tf says; it may be mounted upside down: correct its roll in tf"
        if shift_differs and not turn_differs:
            degrees = abs(math.degrees(np.angle(seen.origin * told.origin.conjugate())))
            return f"moves {degrees:.0f} degrees off the way that tf says; it may face backwards: correct its yaw in tf"
        return "moves otherwise than tf says; check the odometry, and the laser's mount in tf"

    def _misfit(self) -> str:
        """Return the fault if the scans do not fit each other at all, so that no motion could be measured."""
        fits = [match.fit for match in self._matches]
        if len(fits) < _LEAST_MATCHES or np.median(fits) >= _LEAST_FIT:
            return ""
        return "sends scans that do not fit together by tf; check its mount and the odometry"
