"""Finds where a laser really was, by matching each scan to those before it.

Odometry drifts and stamps come late, and either makes walls seem to move. So motion is judged in a frame of our own,
the *steady* frame, in which they do not. Odometry gives a first guess of the pose, and point-to-line ICP (iterative
closest point) corrects it. Two more things are estimated on the way:

- The *lag* of the stamps, from how the corrected turns trail those of the odometry.
- The *spin*: whether the beams were measured in their order, or backwards. A turn during the sweep then stretches the
  scan or squeezes it, and drivers do not say which.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.laser.pose import Pose
from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array, as_xy, direction

# The lag.
_LAGS = np.arange(-0.1, 0.45, 0.02)  # s; the values that are tried
_LAG_PRIOR_COST = 1e-3  # rad for each second of lag, so that the lag is 0 until the robot has turned
_LAG_FORGETTING = 1e-3  # of the costs, in each scan
_MOST_TURN_ERROR = 0.1  # rad that one scan can count against a lag
_ODOMETRY_KEPT = 32  # poses
_MOTION_TIMES = np.array([0.6, 0.4, 0.2, 0.0])  # s ago, between which the recent motion is summed

# The scans that are matched against.
_KEYFRAME_PERIOD = 0.5  # s
_KEYFRAMES = 3
_PARALLEL = 0.93  # the agreement of the normals, up to 1, from which the walls are a bare corridor
_STRAIGHT_COSINE = 0.9  # a surface has a normal where it bends less than this

# ICP.
_MATCHED_POINTS = 80
_LEAST_POINTS = 10
_ROBOT_RADIUS = 0.4  # m within which a return may be a part of the robot
_POINT_NOISE = 0.03  # m
_LEAST_DEVIATION = 0.003  # m or rad, of the odometry's guess
_SLIP = 0.1  # the odometry's error, as a share of the recent distance
_TURN_SLIP = 0.3  # the same for the recent turning
_SPIN_DEVIATION = 0.2  # in one scan
_ITERATIONS = 5
_CONVERGED = 0.01  # m
_TYPICAL_RANGE = 3.0  # m at which a step in yaw is compared with that
_LEAST_MOTION = 1e-3  # m or rad; a laser that has moved less is not matched
_SHIFT_PER_TURN = 0.3  # m of the recent distance that each radian of turning counts as
_TURN_PER_SHIFT = 0.2  # rad of the recent turning that each metre counts as
_FIRST_SLACK = 0.5  # the share of the guess's deviation by which a point may be off its surface at first
_SLACK_DECAY = 0.4  # the factor on that in each iteration
_SEARCH_TOLERANCE = 0.5  # the share by which a neighbour that is found may be further than the nearest
_DISTANCE_WEIGHT = 0.1  # of the squared distance to that neighbour, beside the squared residual


class _Keyframe(NamedTuple):
    time: float
    points: Array
    normals: Array
    """Unit vectors, or 0 where the surface is not straight."""


class _OdometryLog:
    """The laser's recent poses by odometry, at the stamps of its scans."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float, float, float, float]] = deque(maxlen=_ODOMETRY_KEPT)  # time, x, y and yaw
        self._table = np.zeros((0, 4))

    def add(self, time: float, pose: Pose) -> float:
        """Add a pose, and return the time of the one before."""
        if not self._rows:
            self._rows.append((time - 1, pose.origin.real, pose.origin.imag, pose.yaw))
        previous_time, _, _, previous_yaw = self._rows[-1]
        unwrapped_yaw = previous_yaw + math.remainder(pose.yaw - previous_yaw, math.tau)
        self._rows.append((time, pose.origin.real, pose.origin.imag, unwrapped_yaw))
        table = np.array(self._rows)
        a_second_ahead = table[-1] + (table[-1] - table[-2]) / (time - previous_time)  # for stamps that are early
        self._table = np.vstack([table, a_second_ahead])
        return previous_time

    def origins(self, times: Any) -> Any:
        return np.interp(times, self._table[:, 0], self._table[:, 1] + 1j * self._table[:, 2])

    def yaws(self, times: Any) -> Any:
        return np.interp(times, self._table[:, 0], self._table[:, 3])

    def pose(self, time: float) -> Pose:
        return Pose(complex(self.origins(time)), float(self.yaws(time)))


class ScanMatcher:
    """Follows one laser's pose. For each scan call `predict`, and then `correct`.

    `distrust` is the metres and radians by which the odometry may be out in any step, even if it shows no motion.
    """

    def __init__(self, distrust: float = 0.0) -> None:
        self._distrust = distrust
        self.steady = Pose(0j, 0.0)
        """The laser's pose in the steady frame."""
        self.fixed = Pose(0j, 0.0)
        """The same pose in the odometry's frame, with the lag taken out."""
        self.fit = 1.0
        """The share of the last matched scan's points that lay on those before it."""
        self._odometry = _OdometryLog()
        self._previous_yaw = 0.0
        self._turn_rate = 0.0
        self._recent_distance = 0.0
        self._recent_turning = 0.0
        self._spin = 0.0  # 1 if the beams were measured in their order, and -1 if backwards
        self._lag_costs = _LAG_PRIOR_COST * np.abs(_LAGS)
        self._turn_at_each_lag = np.zeros(len(_LAGS))  # since the last scan, by the odometry
        self._keyframes: deque[_Keyframe] = deque(maxlen=_KEYFRAMES)
        self._map_points = np.zeros(0, complex)
        self._map_normals = np.zeros(0, complex)
        self._map_tree: Any = None

    @property
    def lag(self) -> float:
        """The seconds by which the stamps are late."""
        return float(_LAGS[self._lag_costs.argmin()])

    @property
    def corridor(self) -> complex:
        """The direction in the steady frame along which all walls run, so that no motion shows; 0 if there is none."""
        normals = self._map_normals[self._map_normals != 0]
        doubled = complex(np.mean(normals**2)) if len(normals) else 0j  # squared, opposite normals are the same
        return complex(1j * np.sqrt(doubled / abs(doubled))) if abs(doubled) > _PARALLEL else 0j

    def predict(self, time: float, odometry: Pose) -> None:
        """Move by the odometry. `odometry` is the laser's pose at the scan's stamp."""
        log = self._odometry
        previous_time = log.add(time, odometry)
        self._turn_at_each_lag = log.yaws(time - _LAGS) - log.yaws(previous_time - _LAGS)

        self.fixed = log.pose(time - self.lag)
        step = log.pose(previous_time - self.lag).inverse().after(self.fixed)
        self._previous_yaw = self.steady.yaw
        self._turn_rate = step.yaw / (time - previous_time)
        self.steady = self.steady.after(step)

        self._recent_distance = max(abs(step.origin), np.abs(np.diff(log.origins(time - _MOTION_TIMES))).sum())
        self._recent_turning = max(abs(step.yaw), np.abs(np.diff(log.yaws(time - _MOTION_TIMES))).sum())

    def skew(self, delays: Any) -> Any:
        """Return the radians to add to beams that were measured so many seconds after the middle one."""
        return self._spin * self._turn_rate * delays

    def correct(self, time: float, points: Array, delays: Array) -> None:
        """Match a scan's complex points, which are in the laser's own frame and in the order of the beams."""
        off_the_robot = np.abs(points) > _ROBOT_RADIUS
        points = points[off_the_robot]
        delays = delays[off_the_robot]
        if len(points) < _LEAST_POINTS:
            return
        may_have_moved = self._recent_distance + self._recent_turning + self._distrust > _LEAST_MOTION
        if self._keyframes and may_have_moved:
            stride = math.ceil(len(points) / _MATCHED_POINTS)
            self._match(points[::stride], self._turn_rate * delays[::stride])
            turn_errors = np.abs(self._turn_at_each_lag - (self.steady.yaw - self._previous_yaw))
            self._lag_costs += np.minimum(turn_errors, _MOST_TURN_ERROR) - _LAG_FORGETTING * self._lag_costs
        if not self._keyframes or time - self._keyframes[-1].time >= _KEYFRAME_PERIOD:
            self._add_keyframe(time, self.steady.place(points * np.exp(1j * self.skew(delays))))

    def _match(self, points: Array, turns: Array) -> None:
        """Minimise the points' distances to the nearest surfaces by Gauss-Newton, with the guess as a prior.

        The unknowns are the changes of x, y, yaw and spin. `turns` is how far the laser had turned at each point.
        """
        least_deviation = _LEAST_DEVIATION + self._distrust
        shift_deviation = least_deviation + _SLIP * (self._recent_distance + _SHIFT_PER_TURN * self._recent_turning)
        yaw_deviation = least_deviation + _TURN_SLIP * (self._recent_turning + _TURN_PER_SHIFT * self._recent_distance)
        prior = np.diag(np.array([shift_deviation, shift_deviation, yaw_deviation, _SPIN_DEVIATION]) ** -2.0)
        slack = _FIRST_SLACK * (shift_deviation + yaw_deviation * np.abs(points))  # m by which each point may yet move
        guess = self.steady
        change = np.zeros(4)
        for _ in range(_ITERATIONS):
            turned = points * np.exp(1j * (self.steady.yaw + (self._spin + change[3]) * turns))
            placed = self.steady.origin + turned
            distances, nearest = self._map_tree.query(as_xy(placed), eps=_SEARCH_TOLERANCE)
            gaps = placed - self._map_points[nearest]
            normals = self._map_normals[nearest]
            normals = np.where(normals == 0, gaps / (distances + 1e-9), normals)

            residuals = (gaps * normals.conj()).real
            levers = (turned.conj() * normals).imag
            jacobian = np.array([normals.real, normals.imag, levers, levers * turns])
            # Geman-McClure weights, which leave out people and whatever else has no counterpart.
            misfit = (residuals**2 + _DISTANCE_WEIGHT * distances**2) / ((2 * _POINT_NOISE) ** 2 + slack**2)
            weights = (1 + misfit) ** -2 / (3 * _POINT_NOISE) ** 2
            hessian = (jacobian * weights) @ jacobian.T + prior
            step = -np.linalg.solve(hessian, jacobian @ (weights * residuals) + prior @ change)

            change += step
            self.steady = Pose(guess.origin + complex(change[0], change[1]), guess.yaw + float(change[2]))
            slack *= _SLACK_DECAY
            if abs(step[0]) + abs(step[1]) + _TYPICAL_RANGE * abs(step[2]) < _CONVERGED:
                break
        self.fit = float(np.mean((np.abs(residuals) < 3 * _POINT_NOISE) & (distances < 10 * _POINT_NOISE)))
        self._spin = float(np.clip(self._spin + change[3], -1, 1))

    def _add_keyframe(self, time: float, points: Array) -> None:
        """Add a scan to those that are matched against, with its points thinned and their normals estimated."""
        cells = np.round(points / (2 * _POINT_NOISE))
        points = points[np.append(True, cells[1:] != cells[:-1])]
        padded = np.pad(points, 2, mode="edge")
        behind = points - padded[:-4]
        ahead = padded[4:] - points
        is_straight = (behind * ahead.conj()).real > _STRAIGHT_COSINE * np.abs(behind * ahead)
        self._keyframes.append(_Keyframe(time, points, np.where(is_straight, 1j * direction(behind + ahead), 0)))

        self._map_points = np.concatenate([keyframe.points for keyframe in self._keyframes])
        self._map_normals = np.concatenate([keyframe.normals for keyframe in self._keyframes])
        tree_class = load_scipy("spatial").cKDTree
        self._map_tree = tree_class(as_xy(self._map_points), balanced_tree=False, compact_nodes=False)
