"""Compares the motion that a laser's points show with the motion that tf tells.

The points are matched to those before them, with little trust in the odometry. Over some seconds, the matched motion
must be like the odometry's. With no points, or along a bare corridor, the scans cannot tell, and tf is believed.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dsr_ros.laser.matching import ScanMatcher
from dsr_ros.laser.pose import Pose
from dsr_ros.planar import Array

FAULT_DURATION = 3.0
"""Seconds for which a disagreement is a fault."""
_DISTRUST = 0.2  # m or rad by which the odometry may be out between two matches
_WINDOW = 3.0  # s over which the motions are compared
_LEAST_SHIFT = 0.15  # m by which they may differ in any case
_LEAST_TURN = 0.2  # rad
_SLIP = 0.5  # the share of the larger motion by which they may differ besides
_STANDING_SHARE = 0.25  # a motion that is less than this share of the other counts as standing
_LEAST_FIT = 0.35  # the share of the points that must usually match
_LEAST_MATCHES = 8  # to tell that


class _Match(NamedTuple):
    time: float
    by_scans: Pose
    by_odometry: Pose
    fit: float
    corridor: complex


class MotionComparison:
    """Give it a laser's points a few times a second."""

    def __init__(self) -> None:
        self.matcher = ScanMatcher(_DISTRUST)
        self._matches: deque[_Match] = deque()
        self._fault = ""
        self._fault_time = -math.inf

    def restart(self) -> None:
        """Forget the earlier points, as is needed after a gap or a jump."""
        self.matcher = ScanMatcher(_DISTRUST)
        self._matches.clear()

    def add(self, time: float, points: Array, pose: Pose) -> None:
        """Match complex points in the laser's frame. `pose` is the laser's by tf."""
        matcher = self.matcher
        matcher.predict(time, pose)
        matcher.correct(time, points, np.zeros(len(points)))
        fit = matcher.fit if len(points) else 1.0
        self._matches.append(_Match(time, matcher.steady, matcher.fixed, fit, matcher.corridor))
        while time - self._matches[0].time > _WINDOW:
            self._matches.popleft()
        disagreement = self._disagreement()
        if disagreement:
            self._fault = disagreement
            self._fault_time = time

    def fault(self, time: float) -> str:
        """Return the last disagreement if it is recent, and otherwise empty text."""
        return self._fault if time - self._fault_time < FAULT_DURATION else ""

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
