"""Learning a place: what it gains, and that it does no harm."""

from dataclasses import replace

import numpy as np
import pytest
from corner import LEFT, ON, RIGHT, chance, pipeline, run, walks

from dsr_ros.evaluation.metrics import score
from dsr_ros.hosts.memory.grid import MODES, SHIFT, SPACING, STRETCH, WIDTH, CorrectionGrid, locate, node_positions
from dsr_ros.hosts.memory.learner import MAX_TRUST, Recall
from dsr_ros.planar import as_complex, as_offsets
from dsr_ros.tracks import Frame


def taught(turn=LEFT, people=25, at=0j, **settings):
    made = pipeline(**settings)
    run(made, walks(turn, people, at=at))
    return made


def energy(made, frames):
    """The mean energy score of all sets that 2 s of truth follow."""
    frames = list(frames)
    truths = {
        (frame.stamp, name): point for frame in frames for name, point in zip(frame.ids, frame.positions, strict=True)
    }
    scores = []
    for cycle in run(made, frames):
        truth = np.array(
            [truths.get((cycle.people.stamp + 2 * 10**9, name), [np.nan] * 2) for name in cycle.people.ids]
        )
        offsets = as_offsets(as_complex(truth - cycle.people.position))[:, None]
        scores += score(cycle.offsets[:, :, -1:], cycle.weights, offsets)["energy"].tolist()
    return np.nanmean(scores)


@pytest.mark.parametrize("at", [0j, 5e5 - 6e6j])
def test_a_turn_is_foreseen_where_people_take_it_and_not_elsewhere(at):
    made = taught(at=at)
    assert made.runner.host.figures()["memory tracks"] == 25
    assert chance(made, LEFT, at=at) > 0.35 > 0.1 > chance(made, LEFT, 2000, at + 10j)
    assert chance(taught(at=at, learn=False), LEFT, at=at) < 0.1


def test_an_empty_memory_changes_nothing():
    first, second = (run(pipeline(learn=learn), list(walks(LEFT, 1))[:6])[-1] for learn in (True, False))
    means = [cycle.weights[0] @ as_complex(cycle.offsets[0]) for cycle in (first, second)]
    np.testing.assert_allclose(*means, atol=0.02)


def test_a_pace_is_learned_too():
    def slowing(people, start):
        for frame in walks(ON, people, start):
            yield replace(frame, positions=np.where(frame.positions > 0, frame.positions / 2, frame.positions))

    made = pipeline(calibrate=False)
    run(made, slowing(25, 0))
    cycle = run(made, list(slowing(1, 100))[:9])[-1]
    assert cycle.weights[0] @ cycle.offsets[0, :, -1, 0] < 1.8  # of 2.4 at an even pace, and truly 1.2


def test_a_correction_sets_in_by_2_s_and_is_carried_on_in_a_straight_line():
    times, corrections = np.array([0, 0.5, 2, 4], np.float32), np.zeros((1, WIDTH), np.float32)
    corrections[0, SHIFT] = 0, 1  # a metre to the left
    corrections[0, STRETCH] = -0.4, 0  # and slower
    recall = Recall(None, corrections, None, np.float32([0.5]), None)
    moved = recall.correct_paths((times + 0j)[:, None, None], slice(None), times)
    np.testing.assert_allclose(moved.ravel(), [0, 0.45 + 0.0625j, 1.6 + 0.5j, 3.2 + 1j], atol=1e-6)


def test_someone_who_goes_their_own_way_keeps_a_chance():
    assert chance(taught(), ON) > 0.05


def test_an_old_habit_gives_way_to_a_new_one():
    made, plain = taught(people=60), taught(learn=False)
    assert energy(made, walks(RIGHT, 25, 100)) < energy(plain, walks(RIGHT, 25, 100))
    assert chance(made, RIGHT) > 0.3 > 0.15 > chance(made, LEFT, 2000)


def test_trust_falls_while_the_memory_misleads():
    made = taught()
    memory = made.runner.host.memory
    assert memory.trust == MAX_TRUST
    memory.grid.update = lambda *_: None
    run(made, walks(ON, 30, 100))
    assert memory.trust < 0.5 and chance(made, ON) > 0.4


def test_a_frame_that_drifts_is_no_worse_than_not_learning():
    frames = [replace(frame, positions=frame.positions + 0.05 * k) for k, frame in enumerate(walks(LEFT, 40))]
    assert energy(pipeline(), frames) < energy(pipeline(learn=False), frames)


def test_ghosts_that_stand_do_not_stop_a_walker():
    rng, made = np.random.default_rng(0), pipeline(calibrate=False)
    run(made, (Frame(k * 5 * 10**8, [f"ghost {k // 12}"], rng.normal([[-0.6, 0]], 0.05)) for k in range(120)))
    assert made.runner.host.figures()["memory nodes"] >= 16
    assert chance(made, ON) == pytest.approx(chance(pipeline(learn=False, calibrate=False), ON), abs=0.05)


def test_it_repeats_and_reads_nothing_ahead():
    frames = list(walks(LEFT, 12))
    changed = frames[:24] + list(walks(RIGHT, 12))[24:]
    first, second, plain = run(pipeline(), frames), run(pipeline(), changed), run(pipeline(learn=False), frames)
    assert all(np.array_equal(a.offsets, b.offsets) for a, b in zip(first[:24], second[:24], strict=True))
    assert np.abs(first[23].offsets - plain[23].offsets).max() > 0.5


def test_someone_who_vanishes_teaches_nothing_by_coasting():
    made = pipeline(coast=10)
    run(made, [*list(walks(LEFT, 1))[:4], *(Frame(k * 5 * 10**8, [], np.zeros((0, 2))) for k in range(4, 20))])
    assert made.runner.host.figures()["memory nodes"] == 0


def test_learning_goes_on_after_time_jumps_back():
    made = pipeline()
    for start in (500, 0):
        run(made, list(walks(LEFT, 5, start))[:20])
    assert made.runner.host.figures()["memory tracks"] == 10


def test_a_full_table_drops_what_is_longest_unused():
    grid = CorrectionGrid(capacity=160)
    places = [
        locate(np.array([[4 * SPACING * k + 1, -1]]), np.zeros((1, 2)) + 0.5, np.zeros(1, bool)) for k in range(30)
    ]
    for where in places:
        for taught_now in (where, places[0]):
            grid.update(taught_now, np.ones((1, WIDTH)), np.ones((1, MODES)), np.ones((1, 16)))
        assert len(grid) <= 160
    assert [k for k, where in enumerate(places) if grid.corrections(where).any()] == [0, *range(21, 30)]
    np.testing.assert_allclose(grid.corrections(places[-1]), grid.corrections(places[-2]), rtol=1e-4)
    assert grid.people(places[-1]) == pytest.approx(1)  # in rows that other nodes had before
    assert node_positions(places[0].keys[0]).min(axis=0).tolist() == [0, -SPACING]
