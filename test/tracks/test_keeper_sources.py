"""The keeper on messages as trackers really send them. Walkers go along x at 1.3 m/s."""

import numpy as np
import pytest

from dsr_ros import limits
from dsr_ros.pipeline import Pipeline
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

EPOCH, SPEED = 1_700_000_000 * 10**9, 1.3


def frame(seconds, velocities=None, **people):
    positions = np.array(list(people.values()), float).reshape(-1, 2)
    return Frame(EPOCH + round(seconds * 1e9), list(people), positions, velocities)


def walkers(seconds, names="a", stamp=None):
    people = {name: (SPEED * seconds, 3 * "abcd".index(name)) for name in names}
    return frame(seconds if stamp is None else stamp, **people)


def run(frames, **settings):
    keeper = TrackKeeper(Settings(**{"stride": 1} | settings))
    return [cycle for cycle in map(keeper.observe, frames) if cycle is not None], keeper.counts


def time_of(cycle):
    return (cycle.stamp - EPOCH) / 1e9


def keys_of(cycles, name):
    return {int(cycle.keys[cycle.ids == name][0]) for cycle in cycles if name in cycle.ids}


def assert_walking(cycles, names, within=1e-5):
    assert len(cycles)
    for cycle in cycles:
        assert sorted(cycle.ids) == list(names)
        np.testing.assert_allclose(cycle.position[:, 0], SPEED * time_of(cycle), atol=within)
        np.testing.assert_allclose(cycle.velocity, [[SPEED, 0]] * len(names), atol=within)


# One person a message


@pytest.mark.parametrize("settings", [{}, {"stride": 2}, {"coast": 0}])
def test_a_cycle_waits_for_everyone_of_its_stamp(settings):
    cycles, counts = run((walkers(k / 10, name) for k in range(30) for name in "abc"), **settings)
    assert len(cycles) == 30 // settings.get("stride", 1) and not counts
    assert_walking(cycles[1:], "abc")
    assert not any(cycle.coasting.any() for cycle in cycles)


def test_no_cycle_is_lost_when_one_of_them_leaves():
    cycles, _ = run(walkers(k / 10, name) for k in range(40) for name in ("abc" if k < 10 else "ab"))
    assert [round(10 * time_of(cycle)) for cycle in cycles] == list(range(40))
    assert cycles[10].coasting.tolist() == [False, False, True]
    assert_walking(cycles[25:], "ab")


def test_a_cycle_waits_past_a_message_about_something_else():
    cycles, _ = run(walkers(k / 10, names) for k in range(10) for names in ("", "a"))
    assert_walking(cycles[1:], "a")
    assert not any(cycle.coasting.any() for cycle in cycles)


@pytest.mark.parametrize(("period", "apart"), [(0.1, 0.001), (0.1, 0.03), (1 / 0.6, 0), (1 / 0.6, 0.001)])
def test_each_may_have_a_stamp_of_their_own(period, apart):
    cycles, _ = run(walkers(k * period + apart * "abc".index(name), name) for k in range(12) for name in "abc")
    assert_walking([cycle for cycle in cycles if time_of(cycle) > 1.9 * period], "abc", within=0.005)
    assert all(len(keys_of(cycles, name)) == 1 for name in "abc")


# Several sources


@pytest.mark.parametrize(
    "lags", [(0, 0.08), (0, 0.1), (0, 1.5), (0, 5), (1.5, 0), (5, 0), (0, 1.5, 0.4), (0.4, 0, 1.5), (0, 0, 0.1)]
)
def test_sources_may_lag(lags):
    names = "abc"[: len(lags)]
    cycles, _ = run(walkers(k / 10 - lag, name) for k in range(60) for name, lag in zip(names, lags, strict=True))
    late = cycles[-55:]
    assert [round(10 * time_of(cycle)) for cycle in late] == list(range(5, 60))
    assert_walking(late, names)
    assert all(len(keys_of(late, name)) == 1 for name in names)
    np.testing.assert_allclose(late[-1].history[:, :, 0], [0.13 * np.arange(-50, 1)] * len(names), atol=1e-5)


@pytest.mark.parametrize(("every_a", "every_b"), [(1, 3), (3, 1), (1, 50), (30, 1)])
def test_sources_may_have_their_own_rates(every_a, every_b):
    ticks = [
        (k, name, lag)
        for k in range(300)
        for name, every, lag in (("a", every_a, 0), ("b", every_b, 0.41))
        if k % every == 0
    ]
    cycles, _ = run(walkers(k / 30 - lag, name) for k, name, lag in ticks)
    assert_walking([cycle for cycle in cycles if time_of(cycle) > 2], "ab")
    assert len(keys_of(cycles, "a")) == len(keys_of(cycles, "b")) == 1


def test_a_source_that_lags_goes_on_when_the_other_stops():
    frames = [
        walkers(k / 10 - lag, name) for k in range(90) for name, lag in (("a", 0), ("b", 1.5)) if name == "b" or k < 20
    ]
    keeper = TrackKeeper(Settings(stride=1))
    answers = [keeper.observe(each) for each in frames]
    cycles = [cycle for cycle in answers if cycle is not None]
    assert np.diff([at for at, cycle in enumerate(answers) if cycle is not None]).max() <= 5
    assert_walking(cycles[-20:], "b")
    assert len(keys_of(cycles, "b")) == 1 and time_of(cycles[-1]) == pytest.approx(7.4)


def test_a_source_on_another_clock_is_served_on_this_one():
    cycles, counts = run(each for k in range(30) for each in (walkers(k / 10), walkers(k / 10, "b", k / 10 - 1e6)))
    assert_walking(cycles[-25:], "ab")
    assert counts["stamps of another clock, which were replaced"] == 29


@pytest.mark.parametrize("length", [30, 200])
@pytest.mark.parametrize(
    "sources",
    [
        lambda t: [walkers(t, "a" if t < 1 else "b")],
        lambda t: [walkers(t, "ab")],
        lambda t: [walkers(t, "a" * (t > 1))],
        lambda t: [walkers(t), walkers(t - 1.5, "b")],
    ],
    ids=["others at the end", "the same people", "empty at first", "two sources"],
)
def test_a_bag_that_loops_is_told_from_a_lag(length, sources):
    lap = [each for k in range(length) for each in sources(k / 10)]
    (once, _), (twice, counts) = run(lap), run(lap + lap)
    assert counts["jumps back in time"] and len(twice) >= 2 * len(once) - 4
    for first, second in zip(once[5 - length :], twice[5 - length :], strict=True):
        assert (first.stamp, sorted(first.ids)) == (second.stamp, sorted(second.ids))
        assert set(first.keys).isdisjoint(second.keys)


def test_a_bag_may_loop_while_a_source_has_another_clock():
    lap = [each for k in range(100) for each in (walkers(k / 10), walkers(k / 10, "b", k / 10 - 1e6))]
    cycles, _ = run(lap + lap[:60])
    assert [round(10 * time_of(cycle)) for cycle in cycles[-15:]] == list(range(15, 30))
    assert_walking(cycles[-15:], "ab")


# Time


@pytest.mark.parametrize("rate", [1, 0.6, 0.2])
def test_a_tracker_slower_than_coast_gives_one_track(rate):
    cycles, counts = run(walkers(k / rate) for k in range(8))
    assert len(cycles) == 8 and len(keys_of(cycles, "a")) == 1 and not counts
    assert_walking(cycles[1:], "a")


def test_the_period_is_that_of_the_bursts():
    keeper = TrackKeeper(Settings())
    for k in (0, 1, 2, 3, 9, 10):
        for number, name in enumerate("abcd"):
            keeper.observe(walkers(k / 2 + number / 1000, name))
    assert keeper.period == pytest.approx(0.5)


@pytest.mark.parametrize("off", [0.4, 0.95, 30, 1e6, -0.95, -3, -1e6])
def test_a_stray_stamp_costs_that_message_alone(off):
    cycles, counts = run(walkers(k / 10, stamp=k / 10 + off * (k in (20, 30))) for k in range(40))
    assert [round(10 * time_of(cycle)) for cycle in cycles] == [k for k in range(40) if k not in (20, 30)]
    assert_walking(cycles[1:], "a")
    assert len(keys_of(cycles, "a")) == 1
    assert counts["messages with a stray stamp"] + counts["repeated or out-of-order stamps"] == 2


def test_cycles_pause_rather_than_go_back_after_a_brief_stray_stamp():
    cycles, _ = run(frame(k / 10 + 0.4 * (k == 20), a=(1, 1)) for k in range(30))
    assert [round(10 * time_of(cycle)) for cycle in cycles] == [*range(20), *range(24, 30)]


@pytest.mark.parametrize(("quiet", "rewound"), [(5, 0), (13, 1)])
def test_a_sources_lag_is_remembered_through_a_pause_but_not_for_ever(quiet, rewound):
    frames = [each for k in range(20) for each in (walkers(k / 10, "a"), walkers(k / 10 - 3, "b"))]
    frames += [walkers(2 + k / 10, "a") for k in range(10 * quiet)]
    assert run([*frames, walkers(quiet - 1, "a")])[1]["jumps back in time"] == rewound


@pytest.mark.parametrize("off", [0.95, 30])
@pytest.mark.parametrize("lag", [0, 1.5])
def test_a_stray_stamp_among_other_messages(off, lag):
    frames = [
        each for k in range(40) for each in (walkers(k / 10, "a", k / 10 + off * (k == 20)), walkers(k / 10 - lag, "b"))
    ]
    cycles, _ = run(frames)
    assert_walking(cycles[3:], "ab")
    assert len(cycles) >= 38 and len(keys_of(cycles, "a")) == len(keys_of(cycles, "b")) == 1


def test_someone_who_stands_through_a_stray_stamp_keeps_their_track():
    cycles, _ = run(frame(k / 10 + 30 * (k == 20), a=(1, 1)) for k in range(23))
    assert [time_of(cycle) for cycle in cycles[-2:]] == pytest.approx([2.1, 2.2])
    assert cycles[-1].keys[0] == cycles[0].keys[0]


def test_a_real_pause_is_no_stray():
    cycles, counts = run(walkers(k / 10) for k in (*range(20), *range(29, 40)))
    assert len(cycles) == 31 and not counts
    assert_walking(cycles[1:], "a")


@pytest.mark.parametrize("late", [0, 0.8, 60])
def test_while_the_tracker_is_idle_people_coast_and_whoever_comes_next_is_served(late):
    keeper = TrackKeeper(Settings(stride=1))
    assert keeper.idle(1) is None
    for k in range(20):
        keeper.observe(walkers(k / 10))
    assert_walking([keeper.idle(0.5), keeper.idle(1.5)], "a")
    assert len(keeper.idle(1.6)) == 0 and time_of(keeper.idle(70.1)) == pytest.approx(72)
    cycles = [keeper.observe(walkers(72.1 - late + k / 10, "b")) for k in range(4)]
    assert_walking([cycle for cycle in cycles[1:] if cycle is not None], "b")


# Motion


@pytest.mark.parametrize("apart", [0.25, 0.45, 0.7, 1.3])
def test_a_blip_is_not_fast_and_does_not_coast_far(apart):
    cycles, _ = run(frame(k / 10, **({"a": (apart * k, 0)} if k < 2 else {})) for k in range(16))
    for cycle in cycles:
        assert np.abs(cycle.velocity).max() <= 4 and np.abs(np.diff(cycle.history, axis=1)).max() <= 0.4
        assert cycle.position[0, 0] - apart <= 0.8
    assert not cycles[-1].velocity.any()


@pytest.mark.parametrize("host", ["cv", "goalnet"])
def test_two_stray_detections_give_no_long_path(host):
    pipeline = Pipeline(Settings(scene="open", stride=1, host=host))
    for each in (frame(0, a=(0, 0)), frame(0.1, a=(1.3, 0)), frame(0.2), frame(0.3)):
        assert np.linalg.norm(pipeline.observe(each).offsets, axis=-1).max() < 10


@pytest.mark.parametrize("rate", [30, 10, 5, 1])
def test_a_runner_keeps_their_track_and_speed(rate):
    noise = np.random.default_rng(0).normal(0, 0.03, (4 * rate, 2))
    cycles, _ = run(frame(k / rate, a=noise[k] + (7 * k / rate, 0)) for k in range(4 * rate))
    assert len(keys_of(cycles, "a")) == 1
    for cycle in cycles:
        assert time_of(cycle) < max(0.45, 2 / rate) or cycle.velocity[0] == pytest.approx([7, 0], abs=0.3)


def test_someone_who_breaks_into_a_run_is_followed():
    cycles, _ = run(frame(k / 10, a=(0.7 * max(k - 20, 0), 0)) for k in range(31))
    assert cycles[-1].velocity[0] == pytest.approx([7, 0]) and len(keys_of(cycles, "a")) == 1


@pytest.mark.parametrize(("speed", "shifted"), [(0, range(20, 40)), (SPEED, range(20, 40)), (SPEED, range(20, 23))])
def test_a_hop_is_not_motion(speed, shifted):
    cycles, counts = run(frame(k / 10, a=(speed * k / 10, 0.9 * (k in shifted))) for k in range(40))
    np.testing.assert_allclose([cycle.velocity[0] for cycle in cycles[1:]], [[speed, 0]] * 39, atol=1e-5)
    assert cycles[21].position[0, 1] == 0.9 and not any(np.abs(cycle.history[0, :, 1]).max() > 1e-6 for cycle in cycles)
    assert counts["hops that were not taken for motion"] and len(keys_of(cycles, "a")) == 1


@pytest.mark.parametrize("rate", [10, 30])
def test_a_noisy_tracker_does_not_hop(rate):
    noise = np.random.default_rng(0).normal(0, 0.15, (20 * rate, 2))
    cycles, _ = run(frame(k / rate, a=point) for k, point in enumerate(noise))
    assert np.std([cycle.velocity for cycle in cycles[20:]]) == pytest.approx(0.15 * 2**0.5 / 0.8, rel=0.15)


def test_a_source_that_lags_is_brought_to_the_newest_localisation():
    def standing(tick, name, x):
        shift = 0.3 * (tick >= 20)
        return Frame(EPOCH + tick * 10**8, [name], np.array([[x, shift]]), odometry=np.array([0, shift, 0]))

    cycles, _ = run(each for k in range(40) for each in (standing(k, "a", 0), standing(k - 5, "b", 3)))
    np.testing.assert_allclose([cycle.position for cycle in cycles[20:]], [[[0, 0.3], [3, 0.3]]] * 20, atol=1e-9)
    np.testing.assert_allclose([cycle.history for cycle in cycles[1:]], 0, atol=1e-6)


def test_turning_on_the_spot_is_no_hop():
    cycles, counts = run(frame(k / 5, a=(0.3 * (10 - abs(k - 10)), 0)) for k in range(16))
    assert cycles[-1].velocity[0] == pytest.approx([-1.5, 0]) and not counts


# Ids


def handed_over(new, dropout=3, others=lambda k: {}):
    """The id `old` walks for 3 s, and after a dropout the id `new` is at `new(seconds since it came)`."""
    start = 30 + dropout
    people = [
        {"old": (0.13 * k, 0)} if k < 30 else {"new": new((k - start) / 10)} if k >= start else {} for k in range(60)
    ]
    return run(frame(k / 10, **each, **others(k)) for k, each in enumerate(people))


@pytest.mark.parametrize("dropout", [0, 3, 10])
def test_a_new_id_at_the_expected_place_is_the_same_person(dropout):
    cycles, counts = handed_over(lambda t: (0.13 * (30 + dropout) + SPEED * t, 0), dropout)
    assert_walking(cycles[30 + dropout :], ["new"])
    assert keys_of(cycles, "new") == keys_of(cycles, "old") and counts == {"ids that took over a lost track": 1}
    np.testing.assert_allclose(cycles[30 + dropout].history[0, -30:, 0], 0.13 * np.arange(-29, 1), atol=1e-5)


def test_someone_half_a_metre_beside_is_someone_else():
    cycles, counts = handed_over(lambda t: (4.29 + SPEED * t, 0.5))
    assert cycles[33].ids.tolist() == ["old", "new"] and not counts


@pytest.mark.parametrize(
    "velocity", [(-SPEED, 0), (0, SPEED), (0, 0)], ids=["enters as the other leaves", "crosses", "stands"]
)
def test_a_new_id_that_moves_otherwise_is_someone_else(velocity):
    cycles, _ = handed_over(lambda t: (4.29 + velocity[0] * t, velocity[1] * t))
    parted = cycles[36].take(np.argsort(cycles[36].ids))
    assert parted.ids.tolist() == ["new", "old"] and parted.keys[0] != parted.keys[1] == cycles[0].keys[0]
    np.testing.assert_allclose(parted.velocity, [velocity, (SPEED, 0)], atol=1e-5)
    np.testing.assert_allclose(parted.history[0], np.outer(np.arange(-50, 1).clip(-3) / 10, velocity), atol=1e-5)
    np.testing.assert_allclose(parted.history[1, -30:], np.outer(np.arange(-29, 1) / 10, (SPEED, 0)), atol=1e-5)
    assert parted.age == pytest.approx([0.3, 3.6])


def test_a_trackers_velocity_tells_them_apart_at_once():
    cycles, _ = run([*(walkers(k / 10) for k in range(20)), frame(2.0, np.array([[-1.0, 0]]), b=(2.6, 0))])
    assert cycles[-1].ids.tolist() == ["a", "b"]


def test_an_old_id_that_returns_gets_its_track_back():
    cycles, _ = handed_over(
        lambda t: (4.29 + SPEED * t, 0.2), others=lambda k: {"old": (0.13 * k, -0.1)} if k > 35 else {}
    )
    assert sorted(cycles[36].ids) == ["new", "old"] and len(keys_of(cycles, "old")) == 1
    assert keys_of(cycles[36:], "new").isdisjoint(keys_of(cycles, "old"))


def test_an_id_that_fits_two_lost_people_takes_over_neither():
    pair = [frame(k / 10, a=(0.13 * k, 0.2), b=(0.13 * k, -0.2)) for k in range(20)]
    assert run([*pair, frame(2.2, c=(2.86, 0))])[0][-1].ids.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize("apart", [0, 0.001])
def test_someone_whose_message_is_yet_to_come_is_not_missing(apart):
    lanes = {"c": 0.1, "a": 0, "b": 5}
    frames = [
        frame(k / 10 + apart * number, **{name: (0.13 * k, y)})
        for k in range(20)
        for number, (name, y) in enumerate(lanes.items())
        if name != "c" or k >= 10
    ]
    cycles, counts = run(frames)
    assert not counts and all("a" in cycle.ids for cycle in cycles)


# What is lost


def test_each_message_says_whether_it_was_used_and_who_was_lost():
    keeper, nowhere = TrackKeeper(Settings()), (np.nan, 0)
    crowd = Frame(EPOCH + 10**9, [str(k) for k in range(limits.PEOPLE + 1)], np.zeros((limits.PEOPLE + 1, 2)))
    for each, used, lost in [
        (frame(0, a=(0, 0), b=(3, 3)), True, ""),
        (frame(0, a=(0, 0)), False, ""),
        (frame(0.1, a=nowhere, b=(3, 3)), True, ""),
        (frame(0.2, c=nowhere, b=(3, 3)), True, "not finite"),
        (frame(0.3, a=nowhere), False, "not finite"),
        (frame(0.4, **{"": (9, 9)}), True, ""),
        (frame(0.45, **{"x" * 300: (9, 9)}), False, "characters"),
        (frame(0.5), True, ""),
        (frame(0.5), False, ""),
        (crowd, True, "past the limit"),
    ]:
        keeper.observe(each)
        assert keeper.used == used and lost in keeper.lost and bool(keeper.lost) == bool(lost)
