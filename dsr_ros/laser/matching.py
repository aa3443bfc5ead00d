"""Where a laser really was, found by laying each scan on those before it.

Odometry drifts and stamps come late, and either makes walls seem to move. So motion is judged in a frame of our own,
the *steady* frame, in which they do not: odometry gives a first guess, and point-to-line ICP corrects it. How the
corrected turns trail the odometry's also tells how late the stamps are. A turn during a sweep stretches the scan, or
squeezes it if the laser spins the other way, which drivers do not say; that is fitted too.
"""

import cmath
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array, as_xy, direction

_LAGS = np.arange(-0.1, 0.45, 0.02)  # seconds by which stamps may be late
_POINTS = 80  # of a scan that are matched
_KEY_EVERY, _KEYS = 0.5, 3  # seconds between the scans that are matched against, and their number
_NOISE = 0.03  # metres by which a point misses its wall
_SLIP, _TURN_SLIP = 0.1, 0.3  # the odometry's error, as a share of the way and of the turn in the last half second
_SPIN_DRIFT = 0.2  # of the fitted spin, in one scan
_ROBOT = 0.4  # metres within which a point may be part of the robot
_ITERATIONS = 5


class Pose(NamedTuple):
    origin: complex
    yaw: float

    def place(self, points: Any) -> Any:
        """Complex points of this pose's own frame, in the frame that it stands in."""
        return self.origin + cmath.exp(1j * self.yaw) * points

    def local(self, points: Any) -> Any:
        """The inverse of `place`."""
        return (points - self.origin) * cmath.exp(-1j * self.yaw)


class Matcher:
    """One laser's poses. For each scan call `predict`, and then `correct`."""

    def __init__(self) -> None:
        self.steady = Pose(0j, 0.0)
        self.fixed = Pose(0j, 0.0)
        """The same pose in the odometry's frame, with the stamps' lag taken out."""
        self._turn_rate = 0.0
        self._spin = 0.0  # 1 if the beams were measured in their order, and -1 if backwards
        self._odometry: deque[tuple[float, float, float, float]] = deque(maxlen=32)  # time, x, y and unwrapped yaw
        self._lag_costs = 1e-3 * np.abs(_LAGS)
        self._turns = np.zeros(len(_LAGS))  # since the last scan, by the odometry at each lag
        self._yaw_before = self._way = self._turn = 0.0
        self._keys: deque[tuple[float, Array, Array]] = deque(maxlen=_KEYS)  # time, points and their normals
        self._tree: Any = None
        self._points = self._normals = np.zeros(0, complex)

    @property
    def lag(self) -> float:
        return float(_LAGS[self._lag_costs.argmin()])

    def predict(self, time: float, odometry: Pose) -> None:
        """Move by the odometry, which is the laser's pose at the scan's stamp."""
        if not self._odometry:
            self._odometry.append((time - 1, odometry.origin.real, odometry.origin.imag, odometry.yaw))
        before, _, _, yaw = self._odometry[-1]
        yaw += math.remainder(odometry.yaw - yaw, math.tau)
        self._odometry.append((time, odometry.origin.real, odometry.origin.imag, yaw))
        rows = np.array([*self._odometry, self._odometry[-1]])
        rows[-1] += (rows[-2] - rows[-3]) / (time - before)  # a second ahead, for early stamps
        times, origins, yaws = rows[:, 0], rows[:, 1] + 1j * rows[:, 2], rows[:, 3]
        self._turns = np.interp(time - _LAGS, times, yaws) - np.interp(before - _LAGS, times, yaws)

        lag = self.lag
        at = np.array([before - lag, time - lag, time - 0.6, time - 0.4, time - 0.2, time])
        origins, yaws = np.interp(at, times, origins), np.interp(at, times, yaws)
        self.fixed = Pose(complex(origins[1]), float(yaws[1]))
        moved, turned = Pose(origins[0], yaws[0]).local(origins[1]), float(yaws[1] - yaws[0])
        self._yaw_before, self._turn_rate = self.steady.yaw, turned / (time - before)
        self.steady = Pose(complex(self.steady.place(moved)), self.steady.yaw + turned)
        self._way = max(abs(moved), np.abs(origins[3:] - origins[2:-1]).sum())
        self._turn = max(abs(turned), np.abs(yaws[3:] - yaws[2:-1]).sum())

    def skew(self, delays: Any) -> Any:
        """Radians to add to beams that were measured so many seconds after the middle one."""
        return self._spin * self._turn_rate * delays

    def correct(self, time: float, points: Array, delays: Array) -> None:
        """Match a scan's complex points, which are in the laser's own frame and in the order of the beams."""
        clear = np.abs(points) > _ROBOT
        points, delays = points[clear], delays[clear]
        if len(points) < 10:
            return
        if self._tree is not None and self._way + self._turn > 1e-3:
            every = -(-len(points) // _POINTS)
            self._match(points[::every], self._turn_rate * delays[::every])
            error = np.abs(self._turns - (self.steady.yaw - self._yaw_before))
            self._lag_costs += np.minimum(error, 0.1) - 1e-3 * self._lag_costs
        if not self._keys or time - self._keys[-1][0] >= _KEY_EVERY:
            self._keep(time, self.steady.place(points * np.exp(1j * self.skew(delays))))

    def _match(self, points: Array, turns: Array) -> None:
        """Gauss-Newton in x, y, yaw and spin on the distances to the nearest surfaces, with the guess as a prior."""
        shift, turn = (
            0.003 + _SLIP * (self._way + 0.3 * self._turn),
            0.003 + _TURN_SLIP * (self._turn + 0.2 * self._way),
        )
        prior = np.diag(np.array([shift, shift, turn, _SPIN_DRIFT]) ** -2.0)
        doubt = 0.5 * (shift + turn * np.abs(points))  # metres by which each point may yet move
        guess, change = self.steady, np.zeros(4)
        for _ in range(_ITERATIONS):
            arms = points * np.exp(1j * (self.steady.yaw + (self._spin + change[3]) * turns))
            placed = self.steady.origin + arms
            distances, nearest = self._tree.query(as_xy(placed), eps=0.5)
            gaps, normals = placed - self._points[nearest], self._normals[nearest]
            normals = np.where(normals == 0, gaps / (distances + 1e-9), normals)
            errors, levers = (gaps * normals.conj()).real, (arms.conj() * normals).imag
            scale = (2 * _NOISE) ** 2 + doubt**2
            weights = (1 + (errors**2 + 0.1 * distances**2) / scale) ** -2 / (3 * _NOISE) ** 2
            slopes = np.array([normals.real, normals.imag, levers, levers * turns])
            step = -np.linalg.solve((slopes * weights) @ slopes.T + prior, slopes @ (weights * errors) + prior @ change)
            change += step
            self.steady = Pose(guess.origin + complex(change[0], change[1]), guess.yaw + float(change[2]))
            doubt *= 0.4
            if abs(step[0]) + abs(step[1]) + 3 * abs(step[2]) < 0.01:
                break
        self._spin = min(max(self._spin + float(change[3]), -1.0), 1.0)

    def _keep(self, time: float, points: Array) -> None:
        cells = np.round(points / (2 * _NOISE))
        points = points[np.r_[True, cells[1:] != cells[:-1]]]
        padded = np.concatenate([points[:1], points[:1], points, points[-1:], points[-1:]])
        back, ahead = points - padded[:-4], padded[4:] - points
        straight = (back * ahead.conj()).real > 0.9 * np.abs(back * ahead)
        self._keys.append((time, points, np.where(straight, 1j * direction(back + ahead), 0)))
        self._points = np.concatenate([key[1] for key in self._keys])
        self._normals = np.concatenate([key[2] for key in self._keys])
        self._tree = load_scipy("spatial").cKDTree(as_xy(self._points), balanced_tree=False, compact_nodes=False)
