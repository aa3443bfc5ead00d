"""Detections that are doubled, slow or too many."""

import numpy as np
import pytest

from dsr_ros import limits
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

TENTH = 10**8


def served(frames, **settings):
    keeper = TrackKeeper(Settings(scene="open", stride=1, **settings))
    return [keeper.observe(frame) for frame in frames]


def test_detections_that_lie_centimetres_apart_are_one_person():
    rng = np.random.default_rng(0)
    places = [rng.normal([4.5 - 0.11 * k, 2], 0.03, (rng.integers(1, 4), 2)) for k in range(60)]
    cycles = served(Frame.of_detections((1 + k) * TENTH, points) for k, points in enumerate(places))
    assert {len(people) for people in cycles[3:]} == {1}


@pytest.mark.parametrize(("rate", "speed"), [(0.5, 1.3), (0.5, 0), (1, 3), (2, 4)])
def test_slow_detections_and_runners_are_served(rate, speed):
    rng = np.random.default_rng(0)
    places = [rng.normal([speed * k / rate, 1], 0.05) for k in range(20)]
    cycles = served(Frame.of_detections(round((1 + k / rate) * 1e9), point) for k, point in enumerate(places))
    assert {len(people) for people in cycles[3:]} == {1}


def test_someone_who_enters_where_another_has_left_is_not_predicted_backwards():
    leaving = [[0.12 * k, 0] for k in range(20)]
    entering = [[2.4 - 0.12 * k, 0] for k in range(10)]
    places = [*leaving, [], [], [], [], *entering]
    cycles = served(Frame.of_detections((1 + k) * TENTH, point) for k, point in enumerate(places))
    for people in cycles[24:]:
        is_seen = people.last_seen == people.stamp
        assert (people.velocity[is_seen, 0] < 0).all()
    assert is_seen.sum() == 1 and people.keys[is_seen] != cycles[19].keys


def test_at_the_limit_tracks_that_coast_give_way_to_those_who_are_seen(monkeypatch):
    monkeypatch.setattr(limits, "PEOPLE", 50)
    rng = np.random.default_rng(0)
    frames = [Frame((1 + k) * TENTH, [f"{k}_{n}" for n in range(15)], rng.random((15, 2)) * 2000) for k in range(12)]
    for frame, people in zip(frames, served(frames), strict=True):
        assert set(frame.ids) <= set(people.ids) and len(people) <= 50


def test_a_track_outlives_its_coast_and_keeps_its_id():
    places = [[0.1 * k, 0] if not 20 <= k < 26 else [] for k in range(30)]
    cycles = served((Frame.of_detections((1 + k) * TENTH, point) for k, point in enumerate(places)), coast=0.2)
    assert len(cycles[24]) == 0 and list(cycles[-1].ids) == list(cycles[19].ids)
