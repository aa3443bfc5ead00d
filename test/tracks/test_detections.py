"""The keeper on detections with no ids, and on ids that cannot be taken at their word. Walkers go at 1.3 m/s."""

import cmath
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper
from dsr_ros.tracks.assignment import best_pairs
from dsr_ros.tracks.labelling import labelled

EPOCH, SPEED = 1_700_000_000 * 10**9, 1.3
SETTINGS = Settings(stride=1)


def at(tick, rate=10):
    return EPOCH + round(tick * 1e9 / rate)


def run(frames):
    keeper = TrackKeeper(SETTINGS)
    return [cycle for cycle in map(keeper.observe, frames) if cycle is not None], keeper.counts


def passing(tick):
    """Two side by side, and one who comes the other way."""
    x = SPEED * tick / 10
    return np.array([[x, 0], [x, 0.7], [8 - x, -0.6]])


def detections(ticks=60, clutter=0, misses=0.0):
    rng = np.random.default_rng(0)
    for tick in range(ticks):
        people = rng.normal(passing(tick), 0.05)[(rng.random(3) >= misses) | (tick < 3)]
        yield Frame.of_detections(at(tick), rng.permutation([*people, *rng.uniform(-10, 10, (clutter, 2))]))


def nearest(cycle, points):
    return np.linalg.norm(cycle.position - points[:, None], axis=2).argmin(axis=1)


@pytest.mark.parametrize(("clutter", "misses"), [(0, 0), (2, 0.2), (20, 0.1)])
def test_detections_are_served_soon_under_ids_that_last(clutter, misses):
    cycles, _ = run(detections(clutter=clutter, misses=misses))
    first = 3 if clutter < 10 else 6
    assert not len(cycles[1]) and len(cycles[first]) == 3
    assert len({tuple(cycle.ids[nearest(cycle, passing(k))]) for k, cycle in enumerate(cycles) if k >= first}) == 1
    last = cycles[-1].take(nearest(cycles[-1], passing(59)))
    np.testing.assert_allclose(last.velocity, [[SPEED, 0], [SPEED, 0], [-SPEED, 0]], atol=0.45)
    assert last.age == pytest.approx(5.9)


@pytest.mark.parametrize("clutter", [2, 20, 60])
def test_clutter_is_counted_and_never_becomes_a_lasting_person(clutter):
    rng = np.random.default_rng(1)
    cycles, counts = run(Frame.of_detections(at(k), rng.uniform(-10, 10, (clutter, 2))) for k in range(150))
    served = Counter(name for cycle in cycles for name in cycle.ids)
    assert max(served.values(), default=0) < 25 and len(served) < 0.002 * 150 * clutter
    assert counts["detections that were never confirmed"] > 0.9 * 150 * clutter


def test_confidence_says_how_many_hits_a_detection_counts_for():
    def served(*confidences):
        frames = (Frame.of_detections(at(k), [[k / 10, 0]], None, np.array([c])) for k, c in enumerate(confidences))
        return [len(cycle) for cycle in run(frames)[0]]

    assert served(1, 1, 1) == [0, 0, 1] and served(3) == [1] and not any(served(1, *[0] * 20))
    assert served(3, *[0] * 30)[-1] == 1 and served(0, 0, 1, 1) == [0, 0, 0, 0]


def test_two_sources_that_see_one_person_give_one_track():
    frames = (Frame.of_detections(at(k), [[0.13 * k, y]]) for k in range(30) for y in (0, 0.05))
    assert {tuple(cycle.ids) for cycle in run(frames)[0][3:]} == {("#1",)}


def test_a_detected_person_who_is_given_an_id_keeps_their_track_and_takes_over_nobodys():
    cycles, counts = run(Frame(at(k), ["a" * (k >= 10)], np.array([[0.13 * k, 0]])) for k in range(15))
    assert cycles[-1].ids.tolist() == ["a"] and cycles[-1].keys == cycles[8].keys and not counts
    assert not cycles[-1].variance.any()  # none was given


def test_two_thousand_detections_need_no_table_of_pairs():
    grid, keeper = np.mgrid[:50, :40].reshape(2, -1).T * 1.5, TrackKeeper(Settings(stride=1, history=2))
    run(detections(5, clutter=20))  # loads SciPy
    tracemalloc.start()
    cycles = [keeper.observe(Frame.of_detections(at(k), np.add(grid, (0.13 * k, 0)))) for k in range(5)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(cycles[-1].velocity, [[SPEED, 0]] * 2000, atol=1e-4)
    assert peak < 2000 * 2000 * 4


def test_the_assignment_is_the_best_one_and_not_the_greedy_one():
    tracks, entries = np.array([0, 0, 1, 2, 3]), np.array([0, 1, 0, 2, 2])
    assert sorted(best_pairs(tracks, entries, np.array([5.0, 4, 4, 1, 2]))) == [1, 2, 4]


def test_labelled_detections_give_the_cycles_of_a_robot():
    frames = list(detections(clutter=2, misses=0.1))
    recording = labelled("", frames, SETTINGS)
    for live, replayed in zip(run(frames)[0], run(recording.frames())[0], strict=True):
        live, replayed = (cycle.take(np.argsort(cycle.ids)) for cycle in (live, replayed))
        assert live.ids.tolist() == replayed.ids.tolist()
        np.testing.assert_allclose(live.history, replayed.history, atol=1e-6)


@pytest.mark.parametrize("chance", [0.1, 0.3, 1])
def test_ids_that_are_places_in_a_list_do_as_well_as_fixed_ones(chance):
    rng, order, frames = np.random.default_rng(0), np.arange(3), []
    for tick in range(60):
        order = rng.permutation(3) if rng.random() < chance else order
        frames.append(Frame(at(tick), ["1", "2", "3"], rng.normal(passing(tick), 0.03)[order]))
    cycles, counts = run(frames)
    for tick, cycle in list(enumerate(cycles))[10:]:
        found = cycle.velocity[nearest(cycle, passing(tick))]
        assert len(cycle) == 3 and np.abs(found - [[SPEED, 0], [SPEED, 0], [-SPEED, 0]]).max() < 0.25
    assert counts["ids that passed to another person"]


def test_an_id_that_is_new_in_every_message_is_one_person():
    cycles, _ = run(Frame(at(k), [str(k)], np.array([[0.13 * k, 0]])) for k in range(30))
    assert len({key for cycle in cycles for key in cycle.keys}) == 1 and cycles[-1].age[0] == pytest.approx(2.9)


def test_two_people_with_one_id_are_both_served():
    cycles, _ = run(Frame(at(k), ["a", "a"], np.array([[8, 0.13 * k], [1, 0]])[:: (-1) ** k]) for k in range(20))
    assert all(cycle.ids.tolist() == ["a", "#1"] for cycle in cycles)
    np.testing.assert_allclose(cycles[-1].velocity, [[0, SPEED], [0, 0]], atol=1e-5)


@pytest.mark.parametrize("bad", [[20], [20, 22, 25], [20, 21, 22]])
@pytest.mark.parametrize("where", [(0, 0), (7.6, 1)], ids=["at the origin", "a depth spike"])
def test_outliers_leave_the_past_intact(bad, where):
    cycles, counts = run(Frame(at(k), ["a"], np.array([where if k in bad else (5 + 0.13 * k, 4)])) for k in range(30))
    assert all(len(cycle) == 1 for cycle in cycles) and cycles[20].position[0] == pytest.approx([7.6, 4])
    assert cycles[-1].keys[0] == cycles[0].keys[0] and counts["outliers"]
    np.testing.assert_allclose(cycles[-1].history[0, -30:], np.outer(np.arange(-29, 1), (0.13, 0)), atol=1e-5)


@pytest.mark.parametrize("name", ["a", ""])
@pytest.mark.parametrize(("rate", "repeats"), [(30, 10), (30, 15), (10, 4), (10, 2)])
def test_a_position_that_is_repeated_until_the_next_detection_is_no_stop(name, rate, repeats):
    points = [[SPEED * (k // repeats * repeats) / rate, 0] for k in range(4 * rate)]
    cycles, _ = run(Frame(at(k, rate), [name], np.array([point])) for k, point in enumerate(points))
    for cycle in cycles[-20:]:
        np.testing.assert_allclose(cycle.velocity, [[SPEED, 0]], atol=1e-4)
        assert cycle.position[0, 0] == pytest.approx(SPEED * (cycle.stamp - EPOCH) / 1e9)


def test_someone_who_stops_dead_stands_at_once():
    cycles, _ = run(Frame(at(k), ["a"], np.array([[0.13 * min(k, 20), 0]])) for k in range(30))
    assert max(cycle.position[0, 0] for cycle in cycles) == pytest.approx(2.6) and not cycles[-1].velocity.any()


@pytest.mark.parametrize("name", ["a", ""])
def test_a_turn_of_the_localisation_turns_everyones_past_and_velocity(name):
    def seen(tick):
        yaw = 0.5 * (tick >= 20)
        point = cmath.rect(5 + 0.13 * tick, yaw)
        return Frame(at(tick), [name], np.array([[point.real, point.imag]]), odometry=np.array([0, 0, yaw]))

    cycles, counts = run([*map(seen, range(21)), Frame(at(21), [], np.zeros((0, 2)))])
    way = np.array([np.cos(0.5), np.sin(0.5)])
    np.testing.assert_allclose(cycles[-1].history[0, -20:], np.outer(0.13 * np.arange(-19, 1), way), atol=1e-5)
    np.testing.assert_allclose(cycles[-1].origin[0], -0.13 * 21 * way, atol=1e-5)
    assert not counts


def test_a_turn_of_the_localisation_turns_the_course_of_someone_who_coasts():
    keeper = TrackKeeper(SETTINGS)
    for tick in range(20):
        keeper.observe(Frame(at(tick), ["a"], np.array([[0.13 * tick, 0]]), odometry=np.zeros(3)))
    cycle = keeper.observe(Frame(at(20), ["b"], np.array([[9.0, 9]]), odometry=np.array([0, 0, np.pi / 2])))
    np.testing.assert_allclose([cycle.position[0], cycle.velocity[0]], [[0, 2.6], [0, SPEED]], atol=1e-5)
    assert keeper.table.tracks.filters.predicted(1.1).position[0] == pytest.approx(3.9j, abs=0.01)
