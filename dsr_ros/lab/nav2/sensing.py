"""What the robot is told of the people whom it has in view."""

import numpy as np

from dsr_ros.lab.nav2.scenario import TICK, TIMES, Scenario
from dsr_ros.lab.navigation.predictors import certain
from dsr_ros.planar import as_xy
from dsr_ros.prediction import Prediction
from dsr_ros.tracks import Frame, People

NOISE = 0.05
"""Metres, of the tracker."""
_STEP = 4  # ticks between two points of the true future
_POINTS = 25
_GONE = 1e3  # metres away, for a person whose track has ended


def tracked(
    scenario: Scenario, tick: int, robot: complex, stamp: int, first_id: int, rng: np.random.Generator
) -> Frame:
    """Simulate a tracker's message."""
    people = scenario.people(tick, robot)
    seen = scenario.in_view(robot, people)
    return Frame(stamp, [str(first_id + index) for index in seen], rng.normal(as_xy(people[seen]), NOISE))


def true_future(scenario: Scenario, tick: int, robot: complex, stamp: int) -> Prediction:
    """Return what the people in view will really do. Someone who follows the robot is said to stand."""
    people = scenario.people(tick, robot)
    seen = scenario.in_view(robot, people)
    walks = scenario.walks[np.minimum(tick + _STEP * np.arange(_POINTS + 1), len(TIMES) - 1)][:, seen]
    paths = np.nan_to_num(walks[1:] - walks[0], nan=_GONE).T
    velocity = np.zeros((len(seen), 2), np.float32)
    now = People(stamp, seen.astype(str), seen, as_xy(people[seen]), velocity, np.full(len(seen), stamp))
    return certain(now, paths, _STEP * TICK)
