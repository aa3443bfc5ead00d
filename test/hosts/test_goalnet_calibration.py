"""Calibration, on sets whose fault is known and on the real host."""

from dataclasses import replace

import numpy as np
import pytest
from walkers import predict

from dsr_ros.evaluation.metrics import calibration as coverage
from dsr_ros.hosts.goalnet.calibration import ALLOWANCE, BOUNDS, Calibration
from dsr_ros.hosts.goalnet.shape import KNOTS, LABEL_KNOT
from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import as_offsets, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, Prefixes

STEP = 0.5
FACTORS = ["spread of the 50% circle, walking", "spread of the 90% circle, walking"]


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def site(errors, generations, people=20, same_ids=False):
    """Sets go east at 1 m/s with a deviation of 0.3 m. In each 2 s, people stray from that by `errors`."""
    rng, calibration, held = np.random.default_rng(0), Calibration(KNOTS, STEP, 64), []
    weights, none = np.full((people, 64), 1 / 64), np.zeros(people)
    for generation in range(generations):
        keys = generation * people + np.arange(people, dtype=np.uint64)
        ids = (keys % people if same_ids else keys).astype(str).astype(object)
        travel = 2 + errors(rng, people)
        for age, position in ((1.0, 0 * travel), (3.0, travel)):
            history = as_offsets(position[:, None] * np.linspace(-1, 0, 5))
            zeros = np.zeros((people, 2), np.float32)
            prefixes = Prefixes(0, ids, keys, as_xy(position), zeros, none, history, none + age, zeros, none)
            calibration.learn(prefixes, none)
            if age == 1:
                knots = (KNOTS[:, None, None] * (1 + 0.15 * gaussian(rng, people, 64))).astype(np.complex64)
                knots = calibration.widths(knots, weights).scale(knots, slice(None))
                calibration.schedule_checks(prefixes, none, knots, weights)
                scores = coverage(as_offsets(knots[LABEL_KNOT, :, :, None]), weights, as_offsets(travel[:, None]))
                held.append([scores["coverage50"].mean(), scores["coverage90"].mean()])
    return calibration.figures(), np.mean(held[generations // 2 :], axis=0)


@pytest.mark.parametrize(
    "errors",
    [
        lambda rng, count: 0.5 * gaussian(rng, count),
        lambda rng, count: 0.2 * gaussian(rng, count),
        lambda rng, count: 0.25 * gaussian(rng, count) / np.sqrt(rng.chisquare(5, count) / 5),
    ],
    ids=["too tight", "too wide", "heavy tails"],
)
def test_both_circles_come_to_hold_their_share(errors):
    figures, held = site(errors, 120)
    assert held == pytest.approx([0.5, 0.9], abs=0.03)
    assert [figures[f"coverage of the {level}% circle"] for level in (50, 90)] == pytest.approx(held, abs=0.04)


@pytest.mark.parametrize(("error", "bound"), [(0, BOUNDS[0]), (50, BOUNDS[1])])
def test_factors_are_bounded(error, bound):
    figures, _ = site(lambda rng, count: np.full(count, error + 0j), 60)
    assert [figures[name] for name in FACTORS] == [bound, bound]


def test_a_broken_track_gets_no_new_allowance_by_restarting():
    figures, _ = site(lambda rng, count: np.full(count, 50j), 50, people=1, same_ids=True)
    assert [figures[name] for name in FACTORS] == pytest.approx([np.exp(ALLOWANCE)] * 2, abs=1e-3)


def weaving(people, seconds):
    """People who turn sharply every 1.5 s, as no one in the training data does. Ids last 8 s, if there are several."""
    rng = np.random.default_rng(0)
    turns = np.repeat(rng.uniform(-2, 2, (seconds, people)).cumsum(axis=0), 3, axis=0)[: 2 * seconds]
    points = 50.0 * np.arange(people) + np.cumsum(0.7 * np.exp(1j * turns), axis=0)
    return [
        Frame(k * 5 * 10**8, [f"{k // 16 * (people > 1)}-{row}" for row in range(people)], as_xy(now))
        for k, now in enumerate(points)
    ]


def figures_after(frames, **settings):
    pipeline = Pipeline(Settings(scene="open", hypotheses=16, coast=0.1, learn=False, **settings))
    for frame in frames:
        pipeline.observe(frame)
    return pipeline.runner.host.figures()


def test_the_host_widens_for_a_site_but_not_for_one_track():
    crowd, alone = figures_after(weaving(12, 32)), figures_after(weaving(1, 90))
    assert crowd[FACTORS[0]] > 1.3 and crowd == figures_after(weaving(12, 32))
    assert alone["calibration checks"] > 100 and alone[FACTORS[0]] == pytest.approx(1, abs=0.035)


def test_calibration_does_not_undo_spread_and_can_be_turned_off():
    frames = weaving(12, 8)
    assert figures_after(frames, spread=0.3) == figures_after(frames) and figures_after(frames, calibrate=False) == {}


def test_calibration_reads_nothing_ahead():
    frames = weaving(12, 8)
    changed = frames[:10] + [replace(frame, positions=frame.positions + 0.7) for frame in frames[10:]]
    first, second, fixed = predict(frames), predict(changed), predict(frames, calibrate=False)
    assert np.array_equal(first[9].offsets, second[9].offsets)
    assert np.abs(first[9].offsets - fixed[9].offsets).max() > 0.05
