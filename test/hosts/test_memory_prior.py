"""The memory's prior: a few people, however often they are seen, cannot hide the next one from the robot."""

import numpy as np
import pytest

from dsr_ros.hosts.memory.grid import LOGITS, MAX_CORRECTION, CorrectionGrid
from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import as_xy
from dsr_ros.planning import Risk
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame

SPEED = 1.2  # m/s
NEXT_DAY = 90_000  # seconds


def play(pipeline, tracks, seconds, start=0, spot=0j):
    """Feed what `tracks(time)` returns, ids with complex positions about `spot`, at 10 Hz. Return the last sets."""
    rng = np.random.default_rng(start)
    last = None
    for tick in range(round(10 * seconds)):
        people = tracks(tick / 10)
        positions = as_xy(spot + np.array(list(people.values()), complex)) + rng.normal(0, 0.02, (len(people), 2))
        last = pipeline.observe(Frame((10 * start + tick) * 10**8, list(people), positions)) or last
    return last


def around_the_corner(seconds, turn=1j):
    """The position of someone who walks east, and turns at the origin after 4 s."""
    distance = SPEED * (seconds - 4)
    return turn * distance if distance > 0 else distance


def turning(count, turn=1j):
    """People who take the corner, a second apart."""
    return lambda time: {str(k): around_the_corner(time - k, turn) for k in range(count) if 0 <= time - k <= 8}


def pacing(seconds_per_id):
    """One person who takes the corner back and forth."""
    return lambda time: {f"pacer {time // seconds_per_id}": around_the_corner(8 - abs(time % 16 - 8))}


def ghosts(time):
    """A false track that lasts 5 s, every 8 s, and creeps by half a metre."""
    return {f"ghost {time // 8}": -0.6 + 0.1 * (time % 8)} if time % 8 < 5 else {}


def walker_risk(pipeline, spot=0j):
    """The chance of touching someone who walks straight on, at a robot that stands 2.2 m ahead of them."""
    prediction = play(pipeline, lambda time: {"next": around_the_corner(time, 1)}, 3.5, NEXT_DAY, spot)
    robot = np.tile([spot.real + 1.5, spot.imag], (1, 21, 1))
    return Risk(prediction).collision(robot, np.linspace(0, 2, 21), 0.5)[0]


def risk_ratio(tracks, seconds, spot=0j):
    """The walker's risk after these tracks, over that without a memory."""
    risks = []
    for learn in (True, False):
        pipeline = Pipeline(Settings(scene="open", learn=learn))
        play(pipeline, tracks, seconds, spot=spot)
        risks.append(walker_risk(pipeline, spot))
    return risks[0] / risks[1]


def most_people(tracks, seconds):
    pipeline = Pipeline(Settings(scene="open"))
    play(pipeline, tracks, seconds)
    return pipeline.runner.host.memory.grid.nodes().people.max()


@pytest.mark.parametrize("spot", [0j, 0.7 + 0j, 1.2 + 0.9j])  # on and between the grid's nodes
@pytest.mark.parametrize(("people", "least"), [(1, 0.75), (3, 0.5)])
def test_a_few_people_who_turn_do_not_hide_one_who_walks_on(people, least, spot):
    assert least <= risk_ratio(turning(people), people + 12, spot) < 1


def test_many_people_who_turn_are_believed():
    assert 0 < risk_ratio(turning(20), 32) < 0.25


@pytest.mark.parametrize("people", [1, 3])
def test_each_person_is_counted_once(people):
    assert most_people(turning(people), people + 12) == pytest.approx(people)


@pytest.mark.parametrize("seconds_per_id", [1000, 5])
def test_someone_who_paces_is_one_person_even_if_their_id_changes(seconds_per_id):
    assert most_people(pacing(seconds_per_id), 96) == pytest.approx(1)
    assert risk_ratio(pacing(seconds_per_id), 96) >= 0.75


def test_someone_who_paces_does_not_outvote_the_many_who_walked_on():
    pipeline = Pipeline(Settings(scene="open", calibrate=False))
    play(pipeline, turning(20, turn=1), 32)
    play(pipeline, pacing(1000), 320, start=100)
    assert walker_risk(pipeline) >= 0.75 * walker_risk(Pipeline(Settings(scene="open", learn=False)))


def test_ghosts_are_nobody_and_teach_nothing():
    pipeline = Pipeline(Settings(scene="open"))
    play(pipeline, ghosts, 80)
    memory = pipeline.runner.host.memory
    assert memory.tracks == 10
    assert not memory.grid.nodes().people.any()
    assert not memory.grid.nodes().corrections.any()


def test_the_most_certain_memory_leaves_a_tenth_of_every_chance():
    pipeline = Pipeline(Settings(scene="open"))
    play(pipeline, turning(10), 22)
    memory = pipeline.runner.host.memory
    nodes = memory.grid.nodes()
    nodes.people[:] = 1e9
    nodes.corrections[:, LOGITS] = -MAX_CORRECTION
    nodes.corrections[:, 4] = MAX_CORRECTION  # everyone turns left
    memory.grid = CorrectionGrid(nodes)

    shares = []
    recall = memory.recall

    def spy(prefixes, encoding):
        result = recall(prefixes, encoding)
        shares.append((result.posterior / encoding.posterior).min())
        return result

    memory.recall = spy
    play(pipeline, turning(1), 8, NEXT_DAY)
    assert min(shares) == pytest.approx(0.1, abs=1e-3)
