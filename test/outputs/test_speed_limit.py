import math

import numpy as np
import pytest
from forecasts import prediction_of

from dsr_ros.errors import DsrError
from dsr_ros.outputs.speed_limit import BLIND_SPEED, CREEP_SPEED, NO_LIMIT, SpeedLimiter, as_percentage
from dsr_ros.planar import as_xy
from dsr_ros.tracks.rigid import Rigid

PLAN = np.r_[np.linspace(-3, 1, 81), 1 + 1j * np.linspace(0, 4, 81)]  # it turns left, a metre ahead of the robot
POSES = {"odom": [0, 0, 0, 0, 0, 0, 1], "chassis": [0, 0.05, 0, 0, 0, 0, 1], "map": [5, 0, 0, 0, 0, 1, 0]}


def lookup(frame):
    if frame not in POSES:
        raise DsrError(f"no transform from '{frame}'")
    return Rigid.from_pose(np.array(POSES[frame], float))


def limit(position, velocities=(0,), age=0.0, plan=PLAN, plan_frame="odom", base_frame="chassis"):
    limiter = SpeedLimiter(base_frame, lookup)
    if plan is not None:
        limiter.set_plan(np.c_[plan.real, plan.imag, np.zeros(len(plan))], plan_frame)
    offsets = as_xy(np.outer(velocities, 0.1 * np.arange(1, 31)) + 0j)
    return limiter.limit(prediction_of([(position.real, position.imag)], offsets[None]), age)


def test_the_limit_falls_as_someone_stands_nearer_along_the_plan_but_never_to_nothing():
    assert limit(1 + 1.25j).speed == pytest.approx(1.5)
    assert limit(1.35).speed == pytest.approx(0.6)
    assert limit(0.6) == (CREEP_SPEED, "")


def test_nobody_behind_beside_or_beyond_the_plans_end_sets_a_limit():
    assert limit(-0.3) == limit(0.5 - 0.6j) == limit(1.6) == limit(1.0, plan=PLAN[:66]) == (math.inf, "")
    assert limit(0.1, plan=PLAN[60:61]).speed == math.inf


def test_someone_counts_once_they_are_likely_to_cross_soon():
    assert limit(0.5 - 2j, [1j]).speed == math.inf
    assert limit(0.5 - 2j, [1j], age=0.8).speed == CREEP_SPEED
    assert limit(0.5 - 1j, [1j, -1j, -1, 0]).speed == math.inf
    assert limit(0.5 - 1j, [1j, 1j, -1, 0]).speed == CREEP_SPEED


def test_a_plan_in_another_frame_is_transformed():
    assert limit(1.35, plan=5 - PLAN, plan_frame="/map").speed == pytest.approx(0.6)


@pytest.mark.parametrize("plan", [None, PLAN[:0], PLAN * np.nan, PLAN + 10j], ids=["none", "empty", "nan", "left"])
def test_with_no_plan_to_follow_people_on_every_side_slow_the_robot_and_that_is_said(plan):
    for direction in np.exp(1j * np.arange(7)):
        speed, warning = limit(1.1 * direction, plan=plan)
        assert CREEP_SPEED < speed < 0.5 and "no plan" in warning
    assert limit(3.0, plan=plan) == (math.inf, "")


@pytest.mark.parametrize("frames", [{"base_frame": "base_link"}, {"plan_frame": "world"}])
def test_a_frame_that_tf_lacks_slows_the_robot_and_is_named(frames):
    speed, warning = limit(5.0, **frames)
    assert speed == BLIND_SPEED and next(iter(frames.values())) in warning


def test_no_limit_raises_any_top_speed_even_if_that_was_misjudged():
    rng = np.random.default_rng(0)
    for _ in range(200):
        speed = limit(complex(*rng.uniform(-1, 3, 2)), [complex(*rng.normal(size=2))]).speed
        assert 0 <= as_percentage(speed, top_speed=rng.uniform(0.05, 3)) < 100


def test_the_percentage_gives_the_speed_and_is_lifted_above_the_top_speed():
    assert as_percentage(0.2, top_speed=0.8) == pytest.approx(25)
    assert as_percentage(0.8, top_speed=0.25) == as_percentage(math.inf, top_speed=0.25) == NO_LIMIT
