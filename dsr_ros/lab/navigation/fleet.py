"""Drives trips. Each has a robot of its own for every caution, and the robots do not see each other."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsr_ros.lab.navigation.crowd import TICK, Crowd
from dsr_ros.lab.navigation.laser import OwnLaser
from dsr_ros.lab.navigation.predictors import PredictionFeed, true_future
from dsr_ros.lab.navigation.trips import TIME_LIMIT, at_start
from dsr_ros.planar import Array
from dsr_ros.planning import Planner, Risk
from dsr_ros.planning.planner import ARRIVED, Choice
from dsr_ros.planning.robot import PERIOD, moved
from dsr_ros.prediction import Prediction
from dsr_ros.tracks.prefixes import NS

STATED = (0.0, 0.02, 0.1, 0.3, 0.7)
"""The upper edges of the bins in which stated risks are checked; a last bin holds the rest."""
CHECKED = ("direct", "chosen")
OUTCOME = np.dtype(
    [
        ("nearest", float),  # metres between centres
        ("contact", bool),
        ("toward", bool),  # a contact began while the robot drove toward the person
        ("seconds", float),  # until it arrived or gave up, plus what was left of the way at top speed
        ("finished", bool),
        ("risks", np.float32, (len(CHECKED), len(STATED) + 1, 3)),  # paths, their stated risks, and their meetings
    ]
)
_TICKS_PER_PERIOD = round(PERIOD / TICK)
_CHECK_EVERY = 5 * _TICKS_PER_PERIOD
_CHECK_AHEAD = 2.0  # seconds of each path
_TOWARD = 0.1  # m/s


class Fleet:
    """The robots of n trips and C cautions, with one planner."""

    def __init__(self, planner: Planner, trips: Array, cautions: Sequence[float]) -> None:
        self.planner = planner
        self.trips = np.repeat(trips, len(cautions))
        self._caution = np.tile(cautions, len(trips))
        self.state = at_start(self.trips)
        self.over = np.zeros(len(self.trips), bool)
        self._touching = np.zeros(len(self.trips), bool)
        self.outcome = np.zeros(len(self.trips), OUTCOME)
        """(n * C,) trip after trip."""
        self.outcome["nearest"] = np.inf

    def driving(self, tick: int) -> Array:
        """Return the rows of the robots that are under way."""
        return np.flatnonzero((self.trips["tick"] <= tick) & ~self.over)

    def advance(self, crowd: Crowd, tick: int, risk: Risk | None) -> None:
        """Plan and drive for one period, while the people walk on."""
        rows = self.driving(tick)
        before = self.state[rows]
        age = (crowd.stamp(tick) - risk.stamp) / NS if risk else 0.0
        plan = self.planner.plan(before, self.trips["goal"][rows], risk, age, self._caution[rows])
        if risk and tick % _CHECK_EVERY == 0:
            self._check_risks(rows, plan, risk, age, Risk(true_future(crowd, tick, _CHECK_AHEAD)))
        self.state[rows] = moved(before, plan.speed, plan.turn)
        crowd.advance(tick, before)
        velocity = (self.state["position"][rows] - before["position"]) / PERIOD
        for later in range(1, _TICKS_PER_PERIOD + 1):
            self._record_contacts(
                rows, before["position"] + velocity * later * TICK, velocity, crowd.noticed(tick + later)
            )
        self._finish(rows, tick + _TICKS_PER_PERIOD)

    def _record_contacts(self, rows: Array, position: Array, velocity: Array, people: Array) -> None:
        """Record how near each robot is to its nearest person, and whether that is a contact."""
        people = people[np.isfinite(people)]
        if not len(people):
            self._touching[rows] = False
            return
        gap = people[np.abs(people - position[:, None]).argmin(axis=1)] - position
        distance = np.abs(gap)
        touching = distance < self.planner.contact
        approaching = (velocity * gap.conj()).real > _TOWARD * distance
        self.outcome["nearest"][rows] = np.minimum(self.outcome["nearest"][rows], distance)
        self.outcome["contact"][rows] |= touching
        self.outcome["toward"][rows] |= touching & approaching & ~self._touching[rows]
        self._touching[rows] = touching

    def _finish(self, rows: Array, tick: int) -> None:
        trips = self.trips[rows]
        left = np.abs(trips["goal"] - self.state["position"][rows])
        seconds = (tick - trips["tick"]) * TICK
        self.outcome["seconds"][rows] = seconds + left / self.planner.robot.max_speed
        self.outcome["finished"][rows] = left <= ARRIVED
        self.over[rows] = (left <= ARRIVED) | (seconds >= TIME_LIMIT * trips["alone"])

    def _check_risks(self, rows: Array, plan: Choice, risk: Risk, age: float, truth: Risk) -> None:
        """Note the stated risk of the direct and of the chosen path, and whether keeping to it would meet someone."""
        times = self.planner.times[: round(_CHECK_AHEAD / PERIOD)]
        contact = self.planner.contact
        paths = np.concatenate([plan.direct, plan.paths])[:, : len(times)]
        stated = risk.collision(paths, age + times, contact)
        met = truth.collision(paths, times, contact)
        cells = np.tile(rows, 2), np.repeat([0, 1], len(rows)), np.searchsorted(STATED, stated)
        self.outcome["risks"][cells] += np.column_stack([np.ones(len(paths)), stated, met])


def drive(
    fleet: Fleet, crowd: Crowd, feed: PredictionFeed, first: int, seed: int, laser: OwnLaser | None = None
) -> Iterator[tuple[int, Prediction | None]]:
    """Run the predictor from the tick `first`, and drive all trips on it. Yields before each period of driving."""
    last = int((fleet.trips["tick"] + TIME_LIMIT * fleet.trips["alone"] / TICK).max()) + 2 * _TICKS_PER_PERIOD
    ticks = range(first, last, _TICKS_PER_PERIOD)
    for tick, prediction in zip(ticks, feed.watch(crowd, ticks, seed, laser), strict=True):
        if fleet.over.all():
            return
        if len(fleet.driving(tick)):
            yield tick, prediction
            fleet.advance(crowd, tick, Risk(prediction) if prediction else None)
