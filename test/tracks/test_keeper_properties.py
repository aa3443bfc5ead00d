"""What holds for the keeper whatever the order, split or repetition of the messages, on seeded random crowds."""

import numpy as np
import pytest

from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

EPOCH, SEEDS = 1_700_000_000 * 10**9, range(25)
COLUMNS = ("position", "velocity", "history", "age", "origin", "variance")


def crowd(rng, ticks=40):
    """A frame for each tick of people who come and go, each walking straight in a lane of their own."""
    count, period = rng.integers(1, 7), round(1e9 / rng.choice([5, 10, 15]))
    first, speed = rng.integers(0, ticks // 2, count), rng.uniform(-1.5, 1.5, count)
    last = first + rng.integers(2, ticks, count)
    frames = []
    for tick in range(ticks):
        present = np.flatnonzero((first <= tick) & (tick <= last))
        points = np.column_stack([speed * tick * period / 1e9, 4.0 * np.arange(count)])[present]
        frames.append(Frame(EPOCH + tick * period, [f"p{k}" for k in present], points))
    return frames


def split(rng, frame):
    """The frame as one to three messages, with its people in any order."""
    parts = np.array_split(rng.permutation(len(frame.ids)), rng.integers(1, 4))
    return [Frame(frame.stamp, [frame.ids[k] for k in part], frame.positions[part]) for part in parts if len(part)] or [
        frame
    ]


def checked(frames, settings):
    """For each message, the cycle that it gave or None, each checked to be whole and finite."""
    keeper, answers = TrackKeeper(settings), []
    for frame in frames:
        answers.append(cycle := keeper.observe(frame) if isinstance(frame, Frame) else keeper.idle(frame))
        if cycle is not None:
            assert len(set(cycle.ids)) == len(set(cycle.keys)) == len(cycle)
            assert cycle.history.shape == (len(cycle), settings.history + 1, 2) and not cycle.history[:, -1].any()
            assert all(np.isfinite(getattr(cycle, name)).all() for name in COLUMNS)
            assert (cycle.last_seen <= cycle.stamp).all() and (cycle.age >= 0).all()
    return answers


def by_stamp(frames, settings):
    return {cycle.stamp: cycle.take(np.argsort(cycle.ids)) for cycle in checked(frames, settings) if cycle is not None}


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_and_repeating_messages_changes_nobodys_track(seed):
    rng, settings = np.random.default_rng(seed), Settings(stride=1)
    frames = crowd(rng)
    messages = [part for frame in frames for part in split(rng, frame) for _ in range(rng.integers(1, 3))]
    whole, parted = by_stamp(frames, settings), by_stamp(messages, settings)
    assert len(parted) >= 0.8 * len(whole)
    for stamp in parted.keys() & whole.keys():
        known = whole[stamp].take(whole[stamp].age > 0.21)  # a newcomer's message may follow the cycle
        found = parted[stamp].take(np.isin(parted[stamp].ids, known.ids))
        assert found.ids.tolist() == known.ids.tolist()
        for name in COLUMNS:
            np.testing.assert_allclose(getattr(found, name), getattr(known, name), atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_nobody_is_lost_to_delays_and_disorder(seed):
    rng, settings = np.random.default_rng(seed), Settings(stride=1)
    frames = crowd(rng)
    lags = {f"p{k}": rng.choice([0, 0, 0.1, 0.5, 1.5]) for k in range(7)}
    singles = [Frame(frame.stamp, [name], frame.positions[[k]]) for frame in frames for k, name in enumerate(frame.ids)]
    beats = [Frame(frame.stamp, [], np.zeros((0, 2))) for frame in frames]
    messages = singles + beats
    messages += [messages[k] for k in rng.integers(0, len(messages), 20)]
    arrivals = np.array([(m.stamp - EPOCH) / 1e9 + (lags[m.ids[0]] if m.ids else 0) for m in messages])
    arrivals += rng.uniform(0, 0.15, len(messages))
    order = np.argsort(arrivals)

    first, latest, cycles = {}, {}, 0
    for at, cycle in zip(order, checked([messages[k] for k in order], settings), strict=True):
        for name in messages[at].ids:
            first.setdefault(name, arrivals[at])
            latest[name] = arrivals[at]
        if cycle is not None:
            cycles += 1
            due = {name for name in latest if first[name] < arrivals[at] - 0.4 and latest[name] > arrivals[at] - 1}
            assert due <= set(cycle.ids)
            assert np.abs(cycle.velocity).max(initial=0) < 1.6
    assert cycles >= 20


@pytest.mark.parametrize("seed", SEEDS)
def test_after_any_nonsense_the_keeper_serves_again(seed):
    rng = np.random.default_rng(seed)
    settings = Settings(
        stride=1,
        coast=rng.choice([0, 1.5, 60]),
        history=int(rng.choice([2, 50])),
        velocity_window=rng.choice([0.01, 0.8, 10]),
    )
    values = [0, 0, 0.1, 0.2, 0.9, 5, 1e7, 1e300, np.nan, np.inf]
    messages, seconds = [], 0.0
    for _ in range(120):
        seconds += rng.choice([0, 1e-9, 0.001, 0.1, 0.1, 0.1, 0.1, 0.7, 3, -0.1, -2, 1e5, -1e5])
        ids = rng.choice(["a", "b", "c", "d", ""], rng.integers(0, 4)).tolist()
        columns = [
            rng.choice(values[: rng.choice([4, 10])], shape) for shape in ((len(ids), 2), (len(ids), 2), len(ids), 3)
        ]
        optional = [column if rng.random() < 0.3 else None for column in columns[1:]]
        messages.append(Frame(EPOCH + round(seconds * 1e9), ids, columns[0], *optional))
        if rng.random() < 0.05:
            messages.append(rng.uniform(0, 5))
    start = EPOCH + round((seconds + rng.choice([0, 20, -20])) * 1e9)
    walk = [Frame(start + k * 10**8, ["z"], np.array([[50 + k / 10, 50]])) for k in range(120)]
    last = checked(messages + walk, settings)[-1]
    assert last.stamp == walk[-1].stamp
    assert last.velocity[last.ids == "z"][0] == pytest.approx([1, 0], abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_no_repeats_gaps_or_outliers_make_a_walker_stand_for_over_a_second(seed):
    rng = np.random.default_rng(seed)
    rate, speed, name = rng.choice([10, 15, 30]), rng.uniform(0.8, 1.8), "a" if seed % 3 else ""
    longest, gaps, outliers = rng.choice([0, 0.2, 0.35, 0.5, 0.7]), *rng.choice([0, 0.1, 0.2], 2)
    steady, jitter = rng.random() < 0.5, rng.choice([0, 0.001, 0.01] if name else [0, 0.001])
    frames, due = [], 0.0
    for seconds in np.arange(0, 7, 1 / rate):
        if seconds >= due:
            point, due = rng.normal((5 + speed * seconds, 3), 0.03), seconds + longest * (steady or rng.random())
        points = np.array([rng.normal(point, jitter)])
        if rng.random() < outliers:
            points = points * 0 if seed % 2 else points + rng.normal(0, 2, 2)
        count = int(rng.random() >= gaps)
        frames.append(Frame(EPOCH + round(seconds * 1e9), [name] * count, points[:count]))
    walked = 1.0
    for cycle in filter(lambda cycle: cycle is not None, checked(frames, Settings(stride=1))):
        seconds = (cycle.stamp - EPOCH) / 1e9
        near = np.linalg.norm(cycle.position - (5 + speed * seconds, 3), axis=1) < 1.5
        moving = cycle.velocity[near, 0] if seed % 2 else np.linalg.norm(cycle.velocity, axis=1)  # near ones mislead
        walked = max(walked, seconds * (moving > speed / 3).any())
        assert seconds - walked <= 1
