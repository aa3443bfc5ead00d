import numpy as np
import pytest
from forecasts import prediction_of

from dsr_ros.outputs.speed_limit import CREEP, NO_LIMIT, speed_limit
from dsr_ros.planar import as_xy
from dsr_ros.planning import Risk

PLAN = np.r_[np.linspace(-3, 1, 81), 1 + 1j * np.linspace(0, 4, 81)]  # it turns left, a metre ahead of the robot


def limit(position, velocities=(0,), age=0.0, plan=PLAN):
    offsets = as_xy(np.outer(velocities, 0.1 * np.arange(1, 31)) + 0j)
    return speed_limit(Risk(prediction_of([(position.real, position.imag)], offsets[None])), age, plan, 0.05j)


def test_the_limit_falls_as_someone_stands_nearer_along_the_plan_but_never_to_nothing():
    assert limit(1 + 1.25j) == pytest.approx(1.5) and limit(1.35) == pytest.approx(0.6) and limit(0.6) == CREEP


def test_nobody_behind_beside_or_beyond_the_plans_end_sets_a_limit():
    assert limit(-0.3) == limit(0.5 - 0.6j) == limit(1.6) == limit(1.0, plan=PLAN[:66]) == NO_LIMIT
    assert limit(0.1, plan=PLAN[60:61]) == NO_LIMIT


def test_someone_counts_once_they_are_likely_to_cross_soon():
    assert limit(0.5 - 2j, [1j]) == NO_LIMIT and limit(0.5 - 2j, [1j], age=0.8) == CREEP
    assert limit(0.5 - 1j, [1j, -1j, -1, 0]) == NO_LIMIT and limit(0.5 - 1j, [1j, 1j, -1, 0]) == CREEP
