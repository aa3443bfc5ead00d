"""The critic's cost, compiled, on made-up rollouts. It needs no Nav2."""

import ctypes
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from forecasts import prediction_of, wandering

from dsr_ros.planar import as_complex, as_xy

HERE = Path(__file__).parent
COMPILER = os.environ.get("CXX", "c++")
DT, RADIUS = 0.05, 0.85
TIMES = DT * np.arange(1, 57)


class Critic:
    """The robot stands at the origin and faces along x, as its plan does, unless told otherwise."""

    def __init__(self, folder, *flags):
        source = [f"-I{HERE.parents[1] / name}" for name in ("include", "src")] + [HERE / "critic_driver.cpp"]
        subprocess.run([COMPILER, "-std=c++17", "-shared", "-fPIC", *flags, *source, "-o", folder / "c.so"], check=True)
        self.library = ctypes.CDLL(folder / "c.so")

    def call(self, name, *arguments, result=ctypes.c_double):
        def converted(value):
            if isinstance(value, np.ndarray):
                return value.ctypes
            return {int: ctypes.c_size_t, float: ctypes.c_double, bytes: ctypes.c_char_p}[type(value)](value)

        function = getattr(self.library, name)
        function.restype = result
        return function(*map(converted, arguments))

    def rollouts(self, points, robot=0j, plan=(0, 1.5)):
        """Takes (K, 56) complex points, and returns the costs that the next calls add to."""
        points, plan = np.asarray(points, complex), robot + np.asarray(plan, complex)
        forward = np.diff(points, prepend=robot).real / DT
        parts = np.zeros(len(points)), points.real, points.imag, forward, plan.real, plan.imag
        self.arrays = [np.ascontiguousarray(part, np.float32) for part in parts]
        sizes = (*self.arrays[:4], *points.shape, *self.arrays[4:], len(plan))
        self.call("set_rollouts", *sizes, robot.real, robot.imag, DT)
        return self.arrays[0]

    def people(self, prediction):
        arrays = np.array(prediction.people.position, float), prediction.weights, prediction.offsets
        arrays = [np.ascontiguousarray(part, kind) for part, kind in zip(arrays, "dff", strict=True)]
        self.call("set_people", *arrays, *prediction.offsets.shape[:3], round(1e9 * prediction.step))

    def harm(self, points, prediction, age=0.0, yaw=0.0, shift=0j, radius=RADIUS, weight=1.0, power=1.0, **where):
        costs = self.rollouts(points, **where)
        self.people(prediction)
        assert self.call("avoid", age, yaw, shift.real, shift.imag, radius, weight, power) == costs.max(initial=0)
        return costs

    def meeting(self, points, prediction, age=0.0, radius=RADIUS, **where):
        """The harm of meetings alone, without that of passing."""
        costs = self.rollouts(points, **where)
        self.people(prediction)
        self.call("meet", age, radius)
        return costs


@pytest.fixture(scope="module")
def critic(tmp_path_factory):
    if not shutil.which(COMPILER):
        pytest.skip("needs a C++ compiler")
    checks = ["-Wall", "-Wextra", "-Wconversion", "-Werror", "-Wno-psabi", "-D_GLIBCXX_ASSERTIONS"]
    return Critic(tmp_path_factory.mktemp("critic"), *checks)


def driving(*velocities):
    return np.outer(velocities, TIMES)


def walker(position, velocity):
    offsets = as_xy(complex(velocity) * 0.1 * np.arange(1, 31))
    return prediction_of([(complex(position).real, complex(position).imag)], offsets[None, None])


def noisy(rng, count):
    """As stock MPPI draws them."""
    headings = np.cumsum(DT * rng.normal(0, 0.4, (count, 56)), axis=1)
    return np.cumsum(DT * rng.normal(0.45, 0.2, (count, 56)) * np.exp(1j * headings), axis=1)


def plain_harm(points, prediction, age):
    """The formula of docs/nav2-reference.md, with no lattice."""
    knots = as_complex(prediction.people.position)[:, None, None] + np.pad(
        as_complex(prediction.offsets), ((0, 0), (0, 0), (1, 0))
    )

    def meet(time, places):
        knot = min(int((age + time) / prediction.step), knots.shape[2] - 2)
        theirs = (knots[..., knot + 1] - knots[..., knot]).ravel() / prediction.step
        gaps = (knots[..., knot].ravel() + theirs * (age + time - knot * prediction.step) - places[:, None]) / RADIUS
        return prediction.weights.ravel() * np.maximum(1 - np.abs(gaps) ** 2, 0) ** 2, gaps, theirs

    total = np.zeros(len(points))
    for step in range(4, 57, 4):
        time, now = step * DT, points[:, step - 1]
        velocity = (now - (points[:, step - 5] if step > 4 else 0)) / 0.2
        shares, gaps, theirs = meet(time, now)
        theirs *= 2 / np.maximum(np.abs(theirs), 2)
        walking = (shares * np.maximum(-(gaps * theirs.conj()).real, 0)).sum(axis=1)
        closing = np.maximum(((shares * gaps).sum(axis=1) * velocity.conj()).real, 0)
        closing *= 1 - 0.08 / np.maximum(np.abs(velocity), 0.08)
        total += 0.2 * (shares.sum(axis=1) / 4 + 8 * 0.5 ** (time / 2) * walking + 72 * 0.5 ** (time / 0.35) * closing)
    return total


def test_the_lattice_gives_the_documented_formula(critic):
    rng = np.random.default_rng(0)
    points, people = noisy(rng, 200), wandering(rng, 6, 16, horizon=20, side=3.0, origin=(-1, -1.5))
    expected = plain_harm(points, people, 0.13)
    assert expected.std() > 0.03
    np.testing.assert_allclose(critic.meeting(points, people, 0.13), expected, rtol=0.02)


def test_nobody_costs_anything_beyond_the_radius(critic):
    assert critic.harm(driving(0.5), walker(3 + 0.86j, -1))[0] == 0
    assert critic.harm(driving(0.5), walker(3 + 0.7j, -1))[0] > 0
    assert critic.harm(driving(0.5), walker(3 + 0.7j, -1), radius=0.69)[0] == 0


def test_driving_at_someone_costs_far_more_than_being_near_them_and_the_faster_the_more(critic):
    still, creeping, slow, fast = critic.meeting(driving(0, 0.03, 0.2, 0.5), walker(0.7, 0))
    assert still == pytest.approx(2.8 / 4 * (1 - (0.7 / RADIUS) ** 2) ** 2, rel=0.01)
    assert creeping < 2 * still < slow / 4 and slow < fast


@pytest.mark.parametrize("way", [1, np.exp(2j)])
def test_stopping_short_of_someone_costs_more_than_steering_past_them_except_at_the_goal(critic, way):
    short, past = critic.harm(way * driving(0.2, 0.3 + 0.3j), walker(2 * way, 0), plan=(0, 1.5 * way))
    assert past < 0.6 * short
    assert not critic.harm(way * driving(0.2), walker(2 * way, 0), plan=(0, 1.1 * way)).any()


@pytest.mark.parametrize("lean", [0.02j, -0.02j])
def test_head_on_the_side_that_the_rollouts_lean_to_is_far_cheaper_even_if_the_set_is_wide(critic, lean):
    bearings = np.exp(1j * np.linspace(-0.4, 0.4, 16))
    wide = prediction_of([(4, 0)], as_xy(-1.2 * np.outer(bearings, 0.1 * np.arange(1, 31)))[None])
    points = driving(0, 0.3 + 15 * lean, 0.3 - 15 * lean, 0.5 + lean)
    standing, same_side, other_side, _ = critic.harm(points, wide)
    assert same_side < 0.6 * standing and other_side > 1.3 * standing


def test_someone_who_reaches_the_goal_after_the_robot_costs_nothing(critic):
    arriving = [np.minimum(0.5 * TIMES, 0.5)]
    assert not critic.harm(arriving, walker(0.5 + 2.6j, -1j), plan=(0, 0.5)).any()
    assert critic.harm(arriving, walker(0.5 + 1.2j, -1j), plan=(0, 0.5)).all()


def test_a_follower_costs_nothing(critic):
    assert not critic.harm(driving(0.5, 0.48 + 0.1j), walker(-1, 0.5)).any()


def test_stepping_aside_costs_less_than_standing_in_a_walkers_way(critic):
    standing, aside = critic.harm(driving(0, 0.3 + 0.4j), walker(3, -1.2))
    assert aside < standing / 3


def test_a_companion_costs_next_to_nothing(critic):
    assert critic.harm(driving(0.5), walker(0.8j, 0.5))[0] < critic.harm(driving(0.5), walker(2, -0.5))[0] / 50


def test_old_predictions_are_read_further_on(critic):
    now = critic.harm(driving(0.5, 0.2), walker(0.5 - 1j, 1j))
    assert now.min() > 0.1
    assert critic.harm(driving(0.5, 0.2), walker(0.5 - 1.7j, 1j), age=0.7) == pytest.approx(now, rel=1e-3)


def test_people_are_brought_into_the_rollouts_frame_with_their_velocities(critic):
    turn, shift, robot = np.exp(0.9j), 500_000 - 6e6j, 20 + 10j
    theirs = walker((robot + 2 + 0.2j - shift) / turn, -1 / turn)
    moved = critic.harm(robot + driving(0.5, 0.2), theirs, yaw=0.9, shift=shift, robot=robot)
    assert moved == pytest.approx(critic.harm(driving(0.5, 0.2), walker(2 + 0.2j, -1)), rel=1e-3)


def test_the_weight_comes_before_the_power_and_no_cost_is_infinite(critic):
    plain = critic.harm(driving(0.5), walker(2, -1))[0]
    assert critic.harm(driving(0.5), walker(2, -1), weight=3.0, power=2.0)[0] == pytest.approx((3 * plain) ** 2)
    assert np.isfinite(critic.harm(driving(0.5), walker(2, -1), weight=1e6, power=20.0)).all()


def test_backing_away_costs_far_more_than_dawdling(critic):
    costs = critic.rollouts(driving(0.5, 0, -0.1))
    critic.call("keep_going", 0.5)
    assert costs == pytest.approx([28 * 0.1, 28 * 1.5, 28 * 1.78 + 600 * 0.07 * 2.8], rel=1e-4)


def test_standing_is_free_despite_mppis_noise_and_the_last_turn_is_left_to_nav2(critic):
    costs = critic.rollouts([np.tile([-0.01, 0], 28), 0 * TIMES])
    critic.call("keep_going", 1.0)
    assert costs[0] == pytest.approx(costs[1])
    costs = critic.rollouts(driving(0.2, -0.2), plan=(0, 0.19j))
    critic.call("keep_going", 1.0)
    assert not costs.any()
    costs = critic.rollouts(driving(0, 0.1j), plan=(0, 0.26j))
    critic.call("keep_going", 1.0)
    assert costs[1] < costs[0]
    costs = critic.rollouts(driving(-0.2, 0), plan=(0, -0.3))  # it has overshot
    critic.call("keep_going", 1.0)
    assert costs[0] < costs[1]


def test_near_the_goal_haste_counts_even_if_nobody_is_in_the_way(critic):
    prompt, late = np.minimum(0.5 * TIMES, 0.5), 0.5 * TIMES / TIMES[-1]
    for end, expected in ((0.5, [0, 45 * 0.5 * (1 - 22 / 56)]), (1.5, [0, 0])):
        costs = critic.rollouts([prompt, late], plan=(0, end))
        critic.call("keep_going", 0.0)
        assert costs == pytest.approx(expected, abs=1e-4)


def test_a_blind_robot_does_best_at_its_limit(critic):
    speeds = np.arange(0, 0.5, 0.02)
    costs = critic.rollouts(driving(*speeds))
    critic.call("limit_speed", 0.2, 0.0)
    assert costs[speeds < 0.199].max() == 0
    critic.call("keep_going", 1.0)
    assert speeds[costs.argmin()] == pytest.approx(0.2)


def test_a_blind_robot_does_not_race_past_whomever_it_saw_last(critic):
    costs = critic.harm(driving(0.2, 0.5), walker(0.4 - 2.4j, 1j), weight=300.0)
    assert costs[0] > 2 * costs[1] > 0
    critic.call("limit_speed", 0.2, float(costs.max()))
    assert costs[0] < costs[1]


def test_progress_is_toward_the_end_of_the_plan(critic):
    for velocity, plan, progress in ((0.4, (0, 1j, 1.5), 0.4), (0.4, (0, 1.5j), 0), (-0.1, (0, 1), -0.1), (1, (), 0)):
        critic.rollouts(driving(velocity), plan=plan)
        assert critic.call("progress") == pytest.approx(progress, abs=1e-6)


@pytest.mark.parametrize(
    ("stretches", "share"),
    [
        ([(3, 0, 1)], 1),
        ([(4, 0, 1)], 0.25),
        ([(8, 0.1, 1)], 0.25),
        ([(60, 0.2, 1)], 1),
        ([(60, 0, 0)], 1),
        ([(60, 0.5, 0), (4, 0, 1)], 0.25),
        ([(4, 0, 1), (0.5, 0.4, 1)], 0.5),
        ([(600, 0, 1), (6, 0, 0)], 1),
    ],
)
def test_patience_runs_out_while_people_hold_the_robot_up_and_comes_back(critic, stretches, share):
    assert critic.call("patience", np.array(stretches, float), len(stretches), 3.0) == pytest.approx(share)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("cost_weight", 0, -1),
        ("cost_power", 2, -1),
        ("radius", 0.6, 0),
        ("radius", 5, np.nan),
        ("patience", 0, -1),
        ("blind_speed", 0, -0.1),
        ("when_blind", "stop", "halt"),
    ],
)
def test_a_useless_parameter_is_refused_by_name(critic, name, good, bad):
    def refusal(value):
        number, text = (0.0, value.encode()) if isinstance(value, str) else (float(value), b"")
        return critic.call("refusal", name.encode(), number, text, result=ctypes.c_char_p).decode()

    assert refusal(good) == "" and refusal(bad).startswith(f"{name} must be")
