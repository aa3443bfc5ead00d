from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.errors import DsrError
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.navigation import experiment, report
from dsr_ros.lab.navigation.course import Course
from dsr_ros.lab.navigation.crowd import TICK, Crowd, overlaid
from dsr_ros.lab.navigation.fleet import OUTCOME
from dsr_ros.lab.navigation.predictors import PredictionFeed, Predictor, Tracker
from dsr_ros.lab.navigation.trips import TRIP, Stretch, draw_stretches
from dsr_ros.planar import as_xy
from dsr_ros.planning import Planner
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.walls import OccupancyMap, Walls

SECONDS = 0.1 * np.arange(400)
BLIND = Course(Planner(), (0.0,))


def told(text):
    return Predictor.parse(text, Settings(scene="open"))


def recording_of(**tracks):
    """Each person's complex positions at `SECONDS`, NaN while they are not there."""
    stamps = np.tile(10**9 + 10**8 * np.arange(len(SECONDS)), len(tracks))
    points = np.concatenate([np.broadcast_to(track, SECONDS.shape) for track in tracks.values()])
    return Recording.from_rows("made", stamps, np.repeat(list(tracks), len(SECONDS)).tolist(), as_xy(points))


def one_trip(person):
    """A robot sets off at 10 s from 0 to 8, and passes x at 10.4 + x s."""
    return Stretch(recording_of(far=50j, person=person), np.array([(0, 8, 100, 8.4)], TRIP), 0)


@pytest.fixture(scope="module")
def simulated():
    return simulate_crowd(load_scene("edinburgh"), 6, 45)


@pytest.fixture(scope="module")
def stretches(simulated):
    return draw_stretches([simulated], 30, Planner(), 0)


@pytest.mark.parametrize(
    ("person", "nearest", "contact", "toward"),
    [
        (4 + 0.3j, 0.3, True, True),
        (4 + 0.51j, 0.51, False, False),
        (2 * (SECONDS - 12.4) + 0.2j, 0.2, True, False),  # overtakes the robot
        (np.where(SECONDS > 14.05, 4 + 0j, np.nan), 0.7, False, False),  # appears too late to be noticed
    ],
)
def test_what_counts_as_a_contact(person, nearest, contact, toward):
    ((outcome,),) = BLIND.outcomes(told("present"), one_trip(person))
    assert (outcome["contact"], outcome["toward"], outcome["finished"]) == (contact, toward, True)
    assert outcome["nearest"] == pytest.approx(nearest, abs=0.01) and outcome["seconds"] == pytest.approx(8.4)


def test_a_robot_that_waits_for_ever_has_not_finished():
    ((outcome,),) = Course(Planner(), (1e4,)).outcomes(told("present,margin=1"), one_trip(8 + 0j))
    assert not outcome["contact"] and not outcome["finished"] and outcome["seconds"] > 3 * 8.4


def test_every_trip_meets_someone_unless_the_robot_cares(stretches):
    (stretch,) = stretches
    assert len(stretch.trips) == 30 and np.abs(stretch.trips["goal"] - stretch.trips["start"]).min() >= 7
    course = Course(Planner(), (0.0, 50.0))
    truth, present = (course.outcomes(told(name), stretch) for name in ("truth", "present"))
    assert truth["contact"][:, 0].all() and truth["seconds"][:, 0] == pytest.approx(stretch.trips["alone"])
    assert truth["contact"][:, 1].sum() <= 3 and present["contact"][:, 1].sum() >= 10
    paths, stated, met = truth["risks"].sum(axis=(0, 1, 2)).T
    assert paths[0] and paths[-1] and (stated == met).all()


def test_a_trip_alone_goes_as_it_does_in_the_batch(stretches):
    course, (stretch,) = Course(Planner(), (4.0,), Tracker(0.05, 0.1)), stretches
    outcome = course.outcomes(told("fan,hypotheses=4"), stretch)[20, 0]
    last = course.moments(told("fan,hypotheses=4"), stretch, 20, 4.0)[-1]
    assert last.contact == outcome["contact"] and outcome["seconds"] - last.seconds == pytest.approx(0.6, abs=0.11)


def test_trips_keep_to_one_side_of_a_wall(simulated):
    cells = np.zeros((140, 180), np.int8)
    cells[:, 80] = 100
    ((trips,),) = [
        [one.trips for one in draw_stretches([simulated], 10, Planner(walls=Walls(OccupancyMap(cells, 0.1))), 0)]
    ]
    assert len(trips) == 10 and ((trips["start"].real < 8) == (trips["goal"].real < 8)).all()


@pytest.mark.parametrize(
    ("recording", "cause"),
    [(recording_of(a=0j, b=3j), "no straight, free drive"), (recording_of(a=SECONDS + 0j).window(0, 9), "22 s")],
)
def test_tracks_with_no_room_for_a_trip_are_refused(recording, cause):
    with pytest.raises(DsrError, match=cause):
        draw_stretches([recording], 5, Planner(), 0)


@pytest.mark.parametrize("name", ["constant-velocity", "mif-linear,hypotheses=4"])
def test_a_predictor_sees_nothing_later_than_its_latency_allows(name):
    def last_prediction(after):
        crowd = Crowd(recording_of(a=np.where(SECONDS > 4.65, after, SECONDS + 0j)))
        *_, prediction = PredictionFeed(told(name), Tracker(latency=0.4)).watch(crowd, range(0, 51, 2), 0)
        assert prediction.people.stamp == crowd.stamp(46)
        return prediction.offsets

    np.testing.assert_array_equal(last_prediction(4.6 + 0.5j), last_prediction(4.6 - 0.5j))


def test_noise_reaches_the_predictor():
    crowd = Crowd(recording_of(a=1j))
    seen = PredictionFeed(told("present"), Tracker(noise=0.1)).watch(crowd, range(0, 290, 2), 0)
    assert np.std([prediction.people.position[0, 0] for prediction in seen]) == pytest.approx(0.1, rel=0.3)


def test_overlaying_makes_a_crowd_of_whole_tracks(simulated):
    dense = overlaid([simulated, simulated], 24)
    assert len(dense) / len(dense.frame_stamps) == pytest.approx(24, rel=0.2)
    whole = Crowd(dense).corpus
    assert len(whole) == len(np.unique(dense.tracks)) == 2 * len(simulated.names)
    with pytest.raises(DsrError, match="overlay nothing"):
        overlaid([simulated], 2)


def test_people_who_react_step_aside_and_return():
    pytest.importorskip("pyrvo")
    stretch, course = one_trip(18.4 - SECONDS + 0.1j), replace(BLIND, react=True)
    assert (
        BLIND.outcomes(told("present"), stretch)["nearest"]
        < 0.2
        < 0.5
        < course.outcomes(told("present"), stretch)["nearest"]
    )
    moments = course.moments(told("present"), stretch, 0, 0.0)
    aside = [moment.people[1].imag for moment in moments]
    seen = [moment.prediction.people.position[1, 1] for moment in moments]
    assert max(aside) > 0.5 and aside[-1] < 0.15 and seen == pytest.approx(aside)


def test_a_run_resumes_only_what_is_the_same(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    driven = []
    monkeypatch.setattr(Course, "outcomes", lambda *job: driven.append(job) or np.zeros((1, 1), OUTCOME))
    stretch, names = one_trip(4j), ["present", "fan"]
    for course, chosen, where, new in [
        (BLIND, names[:1], stretch, 1),
        (BLIND, names, stretch, 1),
        (BLIND, ["fan,margin=0.1", "fan,seed=1"], stretch, 2),
        (BLIND, names, one_trip(5j), 2),
        (replace(BLIND, tracker=Tracker(0.1)), names, stretch, 2),
    ]:
        driven.clear()
        experiment.run_course(course, [told(name) for name in chosen], [where], 1)
        assert len(driven) == new


def test_curves_are_compared_at_equal_delay_on_the_same_blocks():
    trips = np.zeros(40, TRIP)
    trips["tick"], trips["alone"] = np.arange(40) // 4 * report.BLOCK / TICK, 10

    def outcome(seconds, every):
        made = np.zeros((40, 2), OUTCOME)
        made["seconds"], made["contact"] = (
            seconds,
            (np.arange(40)[:, None] % every == 0) & (np.arange(40) < 20)[:, None],
        )
        return made

    outcomes = {
        "fan": outcome([12, 14], [2, 4]),
        "constant-velocity": outcome([11, 13], [1, 2]),
        "truth": outcome(10, 4),
    }
    stretch, course = Stretch(recording_of(a=0j), trips, 0), Course(Planner(), (1.0, 2.0))
    made = report.make_report(course, [told(name) for name in outcomes], [stretch], outcomes)
    assert made["blocks"] == 10 and made["delay"] == 0.25
    fan, straight, truth = (one["at delay"]["contacts"] for one in made["predictors"].values())
    assert (fan["mean"], straight["mean"], truth["mean"]) == (pytest.approx(0.21875), pytest.approx(0.3125), None)
    assert fan["high"] > straight["low"]  # only the pairing tells them apart
    assert made["pairs"][0]["before"] == "constant-velocity"
    assert list(made["pairs"][0]["ratio"].values()) == pytest.approx([0.7] * 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("goalnt", "did you mean 'goalnet'"),
        ("fan,8", "KEY=VALUE"),
        ("fan,margin=wide", "must be numbers"),
        ("fan,margin=-1", "margin must be"),
        ("fan,hypothesis=8", "did you mean 'hypotheses'"),
    ],
)
def test_a_bad_predictor_is_refused(text, cause):
    with pytest.raises(DsrError, match=cause):
        told(text)
