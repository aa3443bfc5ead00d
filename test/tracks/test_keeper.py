import numpy as np
import pytest

from dsr_ros import limits
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, Recording, TrackKeeper
from dsr_ros.tracks.corpus import Corpus

EPOCH = 1_700_000_000 * 10**9


def frame(seconds, velocities=None, **people):
    positions = np.array(list(people.values()), float).reshape(-1, 2)
    return Frame(EPOCH + round(seconds * 1e9), list(people), positions, velocities)


def walk(keeper, times, start=(5.0, 5.0)):
    """Person a walks along x at 1 m/s. Returns the cycles."""
    cycles = [keeper.observe(frame(t, a=(start[0] + t, start[1]))) for t in times]
    return [cycle for cycle in cycles if cycle is not None]


@pytest.fixture
def keeper():
    return TrackKeeper(Settings(stride=1))


@pytest.mark.parametrize("rate", [2, 3, 7, 10, 15, 30, 60, 400])
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_any_rate_gives_the_same_prefix_and_the_right_cycle_rate(rate, jitter):
    times = (np.arange(10 * rate) + np.random.default_rng(0).uniform(-jitter, jitter, 10 * rate)) / rate
    cycles = walk(TrackKeeper(Settings()), times)
    assert abs(len(cycles) - 10 * min(rate, 5)) <= 1
    np.testing.assert_allclose(cycles[-1].history[0, :, 0], np.arange(-50, 1) / 10, atol=1e-5)
    np.testing.assert_allclose(cycles[-1].velocity, [[1, 0]], atol=1e-5)


def test_jitter_skips_no_cycle_at_stride_one(keeper):
    assert len(walk(keeper, np.arange(200) / 10 + np.random.default_rng(0).uniform(-0.02, 0.02, 200))) == 200


def test_a_dropout_coasts_flagged_and_is_then_forgotten(keeper):
    walk(keeper, np.arange(21) / 10)
    coasting = keeper.observe(frame(3.0))
    assert coasting.coasting.tolist() == [True] and coasting.last_seen[0] == EPOCH + 2 * 10**9
    np.testing.assert_allclose(coasting.position, [[8, 5]])
    assert len(keeper.observe(frame(3.6))) == 0


def test_a_gap_is_redrawn_when_the_person_returns(keeper):
    key = walk(keeper, np.arange(21) / 10)[-1].keys[0]
    for t in (2.1, 2.2, 2.3):
        keeper.observe(frame(t))
    back = keeper.observe(frame(2.4, a=(7, 5.4)))
    assert back.keys[0] == key and not back.coasting[0]
    np.testing.assert_allclose(back.history[0, -5:], [[0, y] for y in (-0.4, -0.3, -0.2, -0.1, 0)], atol=1e-6)


def test_no_coasting_still_keeps_a_track_that_is_always_seen():
    assert walk(TrackKeeper(Settings(coast=0, stride=1)), np.arange(11) / 10)[-1].age[0] == pytest.approx(1)


@pytest.mark.parametrize("late", [2.0, 1.5])
def test_repeated_and_out_of_order_stamps_are_dropped(keeper, late):
    walk(keeper, np.arange(21) / 10)
    assert keeper.observe(frame(late, a=(0, 0))) is None
    assert keeper.counts == {"repeated or out-of-order stamps": 1}
    np.testing.assert_allclose(walk(keeper, [2.1])[0].velocity, [[1, 0]], atol=1e-6)


@pytest.mark.parametrize(("seconds", "x"), [(0.0, 5.0), (9.0, 7.0)], ids=["bag loops", "id used again"])
def test_a_track_restarts(keeper, seconds, x):
    key = walk(keeper, np.arange(21) / 10)[-1].keys[0]
    new = keeper.observe(frame(seconds, a=(x, 5)))
    assert new.keys[0] != key and new.age[0] == 0 and new.position.tolist() == [[x, 5]]
    assert not new.history.any() and not new.velocity.any() and not new.origin.any()


def test_an_id_that_jumps_restarts_once_its_next_observation_agrees(keeper):
    key = walk(keeper, np.arange(21) / 10)[-1].keys[0]
    doubted, new = walk(keeper, [2.1, 2.2], start=(15, 5))
    assert doubted.keys.tolist() == [key] and doubted.coasting[0]
    assert new.ids.tolist() == ["a"] and new.keys[0] != key and new.position.tolist() == [[17.2, 5]]
    assert new.age[0] == pytest.approx(0.1) and keeper.counts["tracks restarted after a jump"] == 1


def test_bad_entries_cost_only_themselves(keeper):
    ids = ["a", "nan", "inf", "a", "x" * (limits.ID_LENGTH + 1), "b"]
    positions = np.array([[1, 1], [np.nan, 0], [0, np.inf], [1, 1], [0, 0], [2, 2]])
    cycle = keeper.observe(Frame(EPOCH, ids, positions))
    assert cycle.ids.tolist() == ["a", "b"] and cycle.position.tolist() == [[1, 1], [2, 2]]
    assert sorted(keeper.counts.values()) == [1, 1, 2]
    assert keeper.observe(frame(0.1, a=(np.nan, np.nan), b=(2, 2))).coasting.tolist() == [True, False]


def test_people_past_the_limit_are_refused(keeper):
    count = limits.PEOPLE + 5
    assert len(keeper.observe(Frame(0, [str(k) for k in range(count)], np.zeros((count, 2))))) == limits.PEOPLE
    assert sum(keeper.counts.values()) == 5


def test_utm_keeps_its_precision(keeper):
    last = walk(keeper, np.arange(60) / 10, start=(699_999.123, 9_876_543.217))[-1]
    assert last.position[0, 1] == 9_876_543.217
    np.testing.assert_allclose(last.history[0, :, 0], np.arange(-50, 1) / 10, atol=1e-5)


def test_the_trackers_velocity_serves_a_new_track_only(keeper):
    cycles = [keeper.observe(frame(k / 10, np.array([[0, 1.5]]), a=(k / 10, 0))) for k in range(10)]
    np.testing.assert_allclose(cycles[0].velocity, [[0, 1.5]])
    np.testing.assert_allclose(cycles[-1].velocity, [[1, 0]], atol=1e-6)


def test_training_sees_the_prefixes_that_a_robot_sees(keeper):
    rng = np.random.default_rng(0)
    ticks = np.sort(rng.choice(100, 80, replace=False))
    recording = Recording.from_rows("", EPOCH + ticks * 10**8, ["a"] * 80, rng.normal(0, 0.1, (80, 2)).cumsum(axis=0))
    live = [cycle for cycle in map(keeper.observe, recording.frames()) if not cycle.coasting[0]]
    corpus = Corpus([recording], Settings())
    cut = corpus.prefixes(corpus.track, corpus.age)
    for name in ("position", "velocity", "history", "age", "origin"):
        np.testing.assert_allclose(np.concatenate([getattr(c, name) for c in live]), getattr(cut, name), atol=1e-5)
