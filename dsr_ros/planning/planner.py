"""The reference planner: it tries a fixed set of manoeuvres, and takes the cheapest.

A manoeuvre is a speed and a heading to make for, within the robot's limits. Its cost is in seconds:
the time that is still to drive at its end, plus `caution` times its `Risk.closeness` to people.
Arrays have R robots, K paths and T periods. The planner is local.
It keeps off walls, and finds its way round one corner but no more.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array, as_complex, as_xy, direction, turn
from dsr_ros.planning.risk import Risk
from dsr_ros.planning.robot import PERIOD, Robot
from dsr_ros.rows import pick
from dsr_ros.walls import Walls

ARRIVED = 0.5
"""Metres from its goal at which a robot has arrived, and brakes."""
PERSON_RADIUS = 0.25  # metres
_SPEEDS = np.array([1.0, 0.65, 0.3, 0.0])  # shares of the top speed
_HEADINGS = np.radians([0, -10, 10, -22, 22, -38, 38, -58, 58, -85, 85, -115, 115, -150, 150, 180])  # from the goal's
_HALF_LIFE = 2.0  # seconds; a later meeting counts less, since there is time to plan again
_NEAR_FUTURE = 1.5  # seconds within which people are looked for in every period
_ALWAYS_TRIED = 6  # manoeuvres that are always tried
_WALL_RESERVE = 1.1  # seconds beyond the time to stop, for which walls count
_WALL_COST = 1e6  # the cost of each period that follows a touch of a wall
_CORNERS = (np.array([[0.6], [1.2], [2.4]]) * turn(np.radians(np.arange(0, 360, 15)))).ravel()  # from the robot
_ALONG = np.linspace(0, 1, 40)  # shares of a line at which walls are looked for


class Choice(NamedTuple):
    """What R robots should do."""

    speed: Array
    """(R,) m/s for the next period."""
    turn: Array
    """(R,) rad/s."""
    paths: Array
    """(R, T, 2) where each chosen manoeuvre leads, at the planner's `times`."""
    direct: Array
    """(R, T, 2) the manoeuvre that it would choose in an empty, open place."""


@dataclass(frozen=True)
class Planner:
    """Plans for one robot, or for many that do not meet each other."""

    caution: float = 35.0
    """The seconds that it would lose rather than drive through someone now."""
    margin: float = 0.15
    """Metres beyond touching at which a person begins to cost."""
    lookahead: float = 3.0
    """Seconds that a manoeuvre lasts."""
    robot: Robot = field(default_factory=Robot)
    walls: Walls | None = None

    def __post_init__(self) -> None:
        for name, low, high in (("caution", 0, 1e4), ("margin", 0, 5), ("lookahead", 2 * PERIOD, 10)):
            value = getattr(self, name)
            if not isinstance(value, int | float) or not low <= value <= high:
                raise DsrError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")

    @cached_property
    def times(self) -> Array:
        """(T,) seconds from now."""
        return PERIOD * np.arange(1, round(self.lookahead / PERIOD) + 1)

    @cached_property
    def _checked_periods(self) -> Array:
        """The times at which people are looked for: all at first, and later, where less is known, every other."""
        periods = np.arange(len(self.times))
        return periods[(self.times < _NEAR_FUTURE) | (periods % 2 == 1)]

    @property
    def contact(self) -> float:
        """The distance between centres at which the robot touches a person."""
        return self.robot.radius + PERSON_RADIUS

    def plan(
        self, state: Array, goal: Array, risk: Risk | None, age: float = 0.0, caution: Array | None = None
    ) -> Choice:
        """Choose the next commands for (R,) `STATE`s with (R,) complex goals.

        `age` is the seconds since the risk's stamp. `caution` (R,) gives each robot its own.
        """
        options = _Manoeuvres(self.robot, state, self._aim(state["position"], goal), len(self.times))
        robots = np.arange(len(state))
        weight = np.full(len(state), self.caution) if caution is None else caution

        # People and walls only add to a cost. So the quickest go first, and the rest only if they could still win.
        by_time = options.time_left.argsort(axis=1, kind="stable")
        cost = np.full(by_time.shape, np.inf)
        for batch in np.split(by_time, [_ALWAYS_TRIED], axis=1):
            rows, columns = np.nonzero(pick(options.time_left, batch) < cost.min(axis=1, keepdims=True))
            if not len(rows):
                break
            tried = batch[rows, columns]
            paths = options.paths(rows, tried)
            cost[rows, tried] = options.time_left[rows, tried] + self._wall_cost(
                state["position"][rows], goal[rows], paths
            )
            if risk is not None:
                closeness = risk.closeness(
                    paths[:, self._checked_periods],
                    age + self.times[self._checked_periods],
                    self.contact + self.margin,
                    _HALF_LIFE,
                )
                cost[rows, tried] += weight[rows] * closeness
        best = cost.argmin(axis=1)
        return Choice(
            *options.commands(robots, best), options.paths(robots, best), options.paths(robots, by_time[:, 0])
        )

    def _aim(self, start: Array, goal: Array) -> Array:
        """Return each goal or, where a wall hides it, a point as far off on the shortest way round one corner.

        Nobody is predicted inside obstacles, so a robot that makes way is drawn behind them, and would stay there.
        """
        if self.walls is None:
            return goal
        hidden = np.flatnonzero(~self._has_room(self.walls, start, goal))
        if not len(hidden):
            return goal
        here = start[hidden, None]
        there = goal[hidden, None]
        corners = here + _CORNERS
        passable = self._has_room(self.walls, here, corners) & self._has_room(self.walls, corners, there)
        lengths = np.where(passable, np.abs(_CORNERS) + np.abs(there - corners), np.inf)
        found = passable.any(axis=1)
        aim = goal.astype(complex)
        way = direction(_CORNERS[lengths[found].argmin(axis=1)]) * lengths[found].min(axis=1)
        aim[hidden[found]] = start[hidden[found]] + way
        return aim

    def _has_room(self, walls: Walls, starts: Array, ends: Array) -> Array:
        """Return whether the robot fits along each line. One that begins too near a wall may come no nearer."""
        room = walls.clearance(as_xy(starts[..., None] + (ends - starts)[..., None] * _ALONG))
        return np.asarray(room.min(axis=-1) >= np.clip(room[..., 0], 1e-3, self.robot.radius))

    def _wall_cost(self, start: Array, goal: Array, paths: Array) -> Array:
        """Return the cost of (K, T, 2) paths. Walls count until the goal, and a little longer than it takes to stop.

        A robot that is too near a wall already may go no nearer.
        """
        if self.walls is None:
            return np.zeros(len(paths))
        soon = paths[:, self.times <= self.robot.max_speed / self.robot.acceleration + _WALL_RESERVE]
        needed = np.minimum(self.robot.radius, self.walls.clearance(as_xy(start)))
        arrived = np.logical_or.accumulate(np.abs(as_complex(soon) - goal[:, None]) < ARRIVED / 2, axis=1)
        touching = (self.walls.clearance(soon) < needed[:, None]) & ~arrived
        return _WALL_COST * np.logical_or.accumulate(touching, axis=1).sum(axis=1)


class _Manoeuvres:
    """Each of S speeds with each of A headings, for R robots. Manoeuvre m has speed m // A and heading m % A."""

    def __init__(self, robot: Robot, state: Array, goal: Array, periods: int) -> None:
        self._start = state["position"]
        way = goal - self._start
        angles = (np.angle(way) - state["heading"])[:, None] + _HEADINGS
        self._speeds = robot.speeds(state["speed"], robot.max_speed * _SPEEDS, periods)
        self._turns = robot.turns(state["turn"], (angles + math.pi) % math.tau - math.pi, periods)
        midway = PERIOD * (self._turns.cumsum(axis=2) - self._turns / 2)
        self._directions = turn(state["heading"][:, None, None] + midway)

        # A near goal is moved out of reach, or the quick manoeuvres would seem to overshoot it.
        aim = direction(way) * np.maximum(np.abs(way), robot.max_speed * PERIOD * periods)
        ends = PERIOD * self._speeds @ self._directions.swapaxes(1, 2)
        self.time_left = np.abs(aim[:, None, None] - ends).reshape(len(state), -1) / robot.max_speed
        """(R, S * A) seconds from each manoeuvre's end to the goal."""

    def paths(self, rows: Array, chosen: Array) -> Array:
        """Return the (K, T, 2) paths of K robots, each with its chosen manoeuvre."""
        speed, heading = np.divmod(chosen, len(_HEADINGS))
        steps = PERIOD * self._speeds[rows, speed] * self._directions[rows, heading]
        return as_xy(self._start[rows, None] + steps.cumsum(axis=1))

    def commands(self, rows: Array, chosen: Array) -> tuple[Array, Array]:
        """Return the first speed and the first turn of the chosen manoeuvres."""
        speed, heading = np.divmod(chosen, len(_HEADINGS))
        return self._speeds[rows, speed, 0], self._turns[rows, heading, 0]
