import tracemalloc

import numpy as np
import pytest
from forecasts import plain_closeness, plain_collision, prediction_of, wandering

from dsr_ros.errors import DsrError
from dsr_ros.messages.factory import MessageFactory
from dsr_ros.messages.hypotheses import hypotheses_message
from dsr_ros.planning import Risk

TIMES = np.linspace(-0.2, 3.1, 23)


def drives(rng, count, times=TIMES, origin=(0.0, 0.0)):
    return origin + rng.uniform(0, 8, (count, 1, 2)) + rng.normal(0, 0.7, (count, 1, 2)) * times[:, None]


@pytest.mark.parametrize("origin", [(0.0, 0.0), (512_345.6, 9_312_345.7)])
@pytest.mark.parametrize(
    ("people", "n", "horizon", "count"), [(1, 1, 1, 40), (5, 7, 20, 33), (4, 64, 20, 300), (30, 8, 3, 1)]
)
def test_it_equals_the_plain_version(people, n, horizon, count, origin, monkeypatch):
    monkeypatch.setattr("dsr_ros.planning.risk._BLOCK", 2**12)  # so that these sizes take several blocks
    rng = np.random.default_rng(people)
    prediction, paths = wandering(rng, people, n, horizon, origin=origin), drives(rng, count, origin=origin)
    expected = plain_collision(prediction, paths, TIMES, 0.9)
    assert expected.any()
    np.testing.assert_allclose(Risk(prediction).collision(paths, TIMES, 0.9), expected, atol=1e-6)
    smooth = plain_closeness(prediction, paths, TIMES, 0.9, 1.5)
    np.testing.assert_allclose(Risk(prediction).closeness(paths, TIMES, 0.9, 1.5), smooth, atol=1e-5)


def test_people_are_independent_and_a_hypothesis_counts_once():
    stays, leaves = [[0, 0], [0, 0]], [[5, 0], [10, 0]]
    prediction = prediction_of([[0, 0], [0, 0.2]], [[stays, leaves]] * 2, [[0.25, 0.75], [0.5, 0.5]])
    assert Risk(prediction).collision(np.zeros((1, 2, 2)), [0.1, 0.2], 0.5) == pytest.approx([1 - 0.75 * 0.5])


@pytest.mark.parametrize(("time", "point"), [(-1, (3, 4)), (0, (3, 4)), (0.5, (3.5, 4)), (1.5, (4, 5)), (4, (4, 10))])
def test_a_hypothesis_starts_at_the_person_and_goes_on_past_its_end(time, point):
    risk = Risk(prediction_of([3, 4], [[[[1, 0], [1, 2]]]], step=1.0))
    paths = np.add(point, [[[0, 0]], [[0.25, 0]], [[0.26, 0]], [[0, -0.26]]])
    assert risk.collision(paths, [time], 0.25).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("people", [0, 4])
def test_a_message_gives_the_same(people):
    pytest.importorskip("dsr_ros.msg", reason="needs the built messages: use ./run pytest")
    rng = np.random.default_rng(0)
    prediction, paths = wandering(rng, people, 8), drives(rng, 50)
    risk = Risk(hypotheses_message(MessageFactory(), prediction, "map"))
    assert risk.stamp == prediction.people.stamp
    assert risk.collision(paths, TIMES, 0.6) == pytest.approx(plain_collision(prediction, paths, TIMES, 0.6), abs=1e-6)


def test_no_paths_or_no_times_have_no_risk():
    risk = Risk(wandering(np.random.default_rng(0), 2, 4))
    assert risk.collision(np.zeros((0, 3, 2)), [0, 1, 2], 0.5).shape == (0,)
    assert risk.collision(np.zeros((2, 0, 2)), [], 0.5).tolist() == [0, 0]


def test_memory_stays_small_when_everything_meets():
    rng = np.random.default_rng(0)
    risk, paths = Risk(wandering(rng, 40, 128)), drives(rng, 1000)
    tracemalloc.start()
    chance = risk.collision(paths, TIMES, 50.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert chance == pytest.approx(1)
    assert peak < 20e6  # all the distances at once would take 940 MB


@pytest.mark.parametrize(
    ("paths", "times", "radius", "cause"),
    [
        (np.zeros((3, 2)), [0, 1, 2], 0.5, r"\(K, T, 2\)"),
        (np.zeros((1, 3, 3)), [0, 1, 2], 0.5, r"\(K, T, 2\)"),
        (np.zeros((1, 3, 2)), [0, 1], 0.5, r"not \(1, 3, 2\) and \(2,\)"),
        (np.full((1, 1, 2), np.nan), [0], 0.5, "finite"),
        (np.zeros((1, 1, 2)), [np.inf], 0.5, "finite"),
        (np.zeros((1, 1, 2)), [0], -1, "radius"),
        (np.zeros((1, 1, 2)), [0], np.nan, "radius"),
        ("paths", [0], 0.5, "numbers"),
    ],
)
def test_a_bad_question_is_refused(paths, times, radius, cause):
    with pytest.raises(DsrError, match=cause):
        Risk(wandering(np.random.default_rng(0), 0, 4)).collision(paths, times, radius)


def test_a_bad_prediction_does_not_look_safe():
    with pytest.raises(DsrError, match="not NoneType"):
        Risk(None)
    with pytest.raises(DsrError, match="not finite"):
        Risk(prediction_of([0, 0], np.full((1, 2, 3, 2), np.nan)))
    with pytest.raises(DsrError, match="no step"):
        Risk(prediction_of([0, 0], np.zeros((1, 2, 3, 2)), step=0))


@pytest.mark.parametrize(("radius", "half_life"), [(0.0, 1.0), (1.0, 0.0), (1.0, -1.0), (1.0, np.nan)])
def test_closeness_needs_a_positive_radius_and_half_life(radius, half_life):
    risk = Risk(wandering(np.random.default_rng(0), 1, 4, 5))
    with pytest.raises(DsrError, match="must be positive"):
        risk.closeness(np.zeros((1, 1, 2)), [0.0], radius, half_life)
