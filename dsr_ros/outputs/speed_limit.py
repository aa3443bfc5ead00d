"""A speed limit for any of Nav2's controllers: the robot does not reach a place while someone may be there.

The limit is worked out in m/s, but it is sent as a percentage of the controller's own top speed. Nav2's controllers
take a limit in m/s as their new top speed, even if it is higher. A percentage of at most 100 can only slow them down.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.planning import Risk
from dsr_ros.prediction import Prediction
from dsr_ros.tracks.rigid import Rigid

NO_LIMIT = 0.0  # as in nav2_msgs/SpeedLimit
BLIND_SPEED = 0.2  # m/s, while the pipeline cannot see
CREEP_SPEED = 0.08  # m/s, the lowest limit; Nav2's stock progress checker asks for 0.05
STOCK_TOP_SPEED = 0.5  # m/s, assumed for a controller that does not tell its own

_CONTACT_DISTANCE = 0.5  # metres between the centres of robot and person
_OCCUPIED_PROBABILITY = 0.3  # above which a place counts as occupied
_HEADWAY = 1.0  # seconds for which a place must stay free
_TIMES = np.linspace(0, _HEADWAY, 6)
_DISTANCES = np.arange(0.3, 2.05, 0.1)  # metres ahead; whoever is nearer is beside the robot, or behind it
_OFF_PLAN = 1.0  # metres from a plan, beyond which the robot is not following it
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)  # in which a robot with no plan might drive


class Limit(NamedTuple):
    speed: float
    """m/s; infinite if nobody is in the way."""
    warning: str = ""
    """Why the limit may be lower than it needs to be."""


def as_percentage(speed: float, top_speed: float) -> float:
    """Convert m/s to the value of a `SpeedLimit` whose `percentage` is true."""
    if speed >= top_speed:
        return NO_LIMIT
    return 100 * speed / top_speed


class SpeedLimiter:
    """Finds each cycle's limit. `lookup` gives the latest transform from a frame to that of the predictions."""

    def __init__(self, base_frame: str, lookup: Callable[[str], Rigid]) -> None:
        self._base_frame = base_frame.lstrip("/")
        self._lookup = lookup
        self._plan = np.zeros((0, 3))
        self._plan_frame = ""

    def set_plan(self, points: Array, frame: str) -> None:
        """Follow a new plan of (M, 3) points."""
        self._plan = points[np.isfinite(points).all(axis=1)]
        self._plan_frame = frame.lstrip("/")

    def limit(self, prediction: Prediction, age: float) -> Limit:
        """Find the limit from a prediction that is `age` seconds old."""
        if not len(prediction.people):
            return Limit(math.inf)
        try:
            robot = complex(*self._lookup(self._base_frame).translation[:2])
            plan = self._plan_in_fixed_frame()
        except DsrError as error:
            return Limit(BLIND_SPEED, f"slows the robot as if blind: {error}. Check base_frame and frame")

        risk = Risk(prediction)
        if len(plan) and np.abs(plan - robot).min() <= _OFF_PLAN:
            return Limit(_safe_speed(risk, age, _places_along(plan, robot)[None]))

        speed = _safe_speed(risk, age, robot + np.outer(_DIRECTIONS, _DISTANCES))
        if math.isinf(speed):
            return Limit(speed)
        return Limit(speed, "slows the robot for people on all sides: no plan that it follows has come on 'plan'")

    def _plan_in_fixed_frame(self) -> Array:
        if not len(self._plan):
            return np.zeros(0, complex)
        transform = self._lookup(self._plan_frame)
        points = self._plan @ transform.matrix.T + transform.translation
        return as_complex(points[:, :2])


def _places_along(plan: Array, robot: complex) -> Array:
    """Return the complex points that lie `_DISTANCES` ahead of the robot, as far as the plan goes."""
    remaining = plan[np.abs(plan - robot).argmin() :]
    arc_length = np.abs(np.diff(remaining, prepend=remaining[0])).cumsum()
    return np.interp(_DISTANCES[arc_length[-1] >= _DISTANCES], arc_length, remaining)


def _safe_speed(risk: Risk, age: float, places: Array) -> float:
    """Return the speed that takes `_HEADWAY` to approach the nearest occupied one of (routes, distances) places."""
    waiting_there = np.repeat(places.reshape(-1, 1), len(_TIMES), axis=1)
    probability = risk.collision(as_xy(waiting_there), age + _TIMES, _CONTACT_DISTANCE)
    occupied = (probability.reshape(places.shape) > _OCCUPIED_PROBABILITY).any(axis=0)
    if not occupied.any():
        return math.inf
    free_distance = float(_DISTANCES[occupied.argmax()] - _DISTANCES[0])
    return max(free_distance / _HEADWAY, CREEP_SPEED)
