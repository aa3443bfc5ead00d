"""Several sensors feed one tracker, so a person is one track."""

from dataclasses import replace

import numpy as np
import pytest
from scanning import START, World

from dsr_ros.lab.datasets.laser import level
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.fusion import Fusion
from dsr_ros.tracks.scans import ScanReader

SECONDS = 8


def passing(time):
    return [complex(4 - time, 2)]


def laser(people, topic="/scan", yaw=0.0, view=2 * np.pi, offset=0.0):
    """Each frame's time of arrival, its topic, and the frame."""
    reader = ScanReader(Ledger())
    for time, scan, _ in World(people, robot=lambda _: (0, 0, yaw), view=view).scans(SECONDS):
        scan = replace(scan, frame=topic, stamp=scan.stamp + round(offset * 1e9))
        yield time + offset, topic, reader.frames(scan, level(0, 0, yaw))[0]


def camera(people, topic="/camera", name="a", rate=10, delay=0.0, sees=lambda point: True):
    rng = np.random.default_rng(len(topic))
    for time in np.arange(0.013, SECONDS, 1 / rate):
        points = np.array([point for point in people(time) if sees(point)], complex)
        positions = as_xy(points) + rng.normal(0, 0.04, (len(points), 2))
        yield time + delay, topic, Frame(START + round(time * 1e9), [name] * len(points), positions)


def assert_one_track_each(people, *inputs, after=1.5):
    fusion = Fusion(len(inputs))
    keeper = TrackKeeper(Settings())
    keys = set()
    for _, topic, frame in sorted((each for frames in inputs for each in frames), key=lambda each: each[0]):
        cycle = keeper.observe(fusion.prepared(topic, frame))
        if cycle is not None and cycle.stamp - START > after * 1e9:
            truth = np.array(people((cycle.stamp - START) / 1e9))
            assert len(cycle) == len(truth)
            assert np.abs(as_complex(cycle.position)[:, None] - truth).min(axis=0).max() < 0.4
            keys |= set(cycle.keys.tolist())
    assert len(keys) == len(people(0))
    assert not keeper.ledger.news()


@pytest.mark.parametrize("offset", [0.0, 0.04])
def test_someone_passes_from_the_front_laser_to_the_back_one(offset):
    front = laser(passing, "/front", 0.0, 3.5)
    assert_one_track_each(passing, front, laser(passing, "/back", np.pi, 3.5, offset))


@pytest.mark.parametrize("name", ["a", ""], ids=["ids", "detections"])
@pytest.mark.parametrize(("rate", "delay"), [(15, 0.0), (15, 0.25), (3, 0.25)])
@pytest.mark.parametrize("people", [passing, lambda _: [2 + 2j]], ids=["walks out of its view", "stands"])
def test_a_camera_and_a_laser_see_one_person(people, name, rate, delay):
    seen = camera(people, name=name, rate=rate, delay=delay, sees=lambda point: point.real > 0)
    assert_one_track_each(people, laser(people), seen)


def test_two_trackers_give_one_person_different_ids():
    left = camera(passing, "/left", "7", sees=lambda point: point.real > -1)
    right = camera(passing, "/to_the_right", "9", delay=0.05, sees=lambda point: point.real < 1)
    assert_one_track_each(passing, left, right)


def test_two_trackers_give_two_people_the_same_id_at_different_rates():
    def two(time):
        return [*passing(time), complex(time, -3)]

    fast = camera(two, "/fast", "1", rate=30, sees=lambda point: point.imag > 0)
    slow = camera(two, "/slower", "1", rate=2, sees=lambda point: point.imag < 0)
    assert_one_track_each(two, fast, slow)


def test_the_first_topic_with_an_id_keeps_its_ids_whoever_spoke_before():
    fusion = Fusion(3)

    def ids(topic, name):
        return list(fusion.prepared(topic, Frame(0, [name], np.zeros((1, 2)))).ids)

    assert ids("/laser", "") == [""]
    assert ids("/camera", "7") == ["7"]
    assert ids("/radio", "7") == [""]
    assert ids("/camera", "8") == ["8"]
