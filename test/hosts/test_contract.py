"""What every registered host must do."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from dsr_ros.hosts import HOSTS
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.studies.arm import NEVER_REPAIRED
from dsr_ros.pipeline import Pipeline
from dsr_ros.prediction import Source
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame

pytestmark = pytest.mark.parametrize("host", [*HOSTS, "dsr_ros.hosts.example:HeadForTheDoor"])


@pytest.fixture(scope="module")
def crowd():
    """Four people for six seconds, with a fifth of the observations missing."""
    whole = simulate_crowd(load_scene("edinburgh"), 4, 6, 0)
    return whole.take(np.random.default_rng(0).random(len(whole)) > 0.2)


def predict(frames, **settings):
    pipeline = Pipeline(Settings(**settings))
    return [prediction for prediction in map(pipeline.observe, frames) if prediction]


def same(a, b):
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in ("offsets", "modes", "weights"))


@pytest.mark.parametrize(("n", "repair"), [(64, True), (7, True), (1, True), (20, False)])
def test_everyone_has_a_valid_set_from_their_first_observation(host, crowd, n, repair):
    predictions = predict(crowd.frames(), host=host, hypotheses=n, repair=repair)
    for prediction in predictions:
        count = len(prediction.people)
        assert set(prediction.people.ids) >= set(crowd.names[crowd.tracks[crowd.stamps == prediction.people.stamp]])
        assert prediction.offsets.shape == (count, n, 20, 2) and prediction.modes.shape == (count, n)
        assert np.abs(prediction.offsets).max() < 15 and prediction.modes.max() < 34 and prediction.weights.min() >= 0
        np.testing.assert_allclose(prediction.weights.sum(axis=1), 1, rtol=1e-5)
        assert prediction.repaired.sum(axis=1).max() <= (np.ceil(0.1 * n) if repair else 0)
    sources = set(np.concatenate([prediction.source for prediction in predictions]))
    assert Source.HOST in sources and sources <= {Source.HOST, Source.WARMING_UP}
    assert any(prediction.due.any() for prediction in predictions) <= repair
    if n == 64 and host not in NEVER_REPAIRED:
        assert any(prediction.due.any() for prediction in predictions)


def test_a_seed_repeats_a_run(host, crowd):
    first, again, other = (predict(crowd.frames(), host=host, seed=seed, stride=5) for seed in (1, 1, 2))
    assert all(map(same, first, again)) and same(first[-1], other[-1]) == (host == "gaussian")


def test_the_future_does_not_change_earlier_output(host, crowd):
    # The change begins inside a gap, where interpolating a raw track would leak it.
    own = crowd.stamps[crowd.tracks == crowd.tracks[0]]
    cut = next(a + 10**8 for a, b in pairwise(own) if b - a > 10**8 and a - own[0] > 3.3e9)
    changed = replace(crowd, positions=crowd.positions + 0.4 * (crowd.stamps > cut)[:, None])
    pairs = list(zip(*(predict(r.frames(), host=host, stride=1, hypotheses=16) for r in (crowd, changed)), strict=True))
    assert all(same(a, b) for a, b in pairs if a.people.stamp <= cut)
    assert not all(same(a, b) for a, b in pairs)


def test_someone_who_stands_is_predicted_to_stay_near(host):
    last = predict((Frame(k * 10**8, ["a"], np.array([[8.0, 6.0]])) for k in range(61)), host=host)[-1]
    assert last.source[0] == Source.HOST
    assert last.weights[0] @ np.linalg.norm(last.offsets[0, :, -1], axis=1) < 0.8


def test_someone_who_walks_is_predicted_to_go_on(host):
    frames = (Frame(k * 10**8, ["a"], np.array([[4.0, 4.0]]) + k * np.array([0.08, 0.05])) for k in range(61))
    last = predict(frames, host=host)[-1]
    assert np.linalg.norm(last.weights[0] @ last.offsets[0, :, -1] - [1.6, 1.0]) < 0.8
