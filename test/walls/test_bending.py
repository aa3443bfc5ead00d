"""What a map does to any host's paths."""

import numpy as np
import pytest
from floors import arrive, leaking, lengths, pipeline_in, plan, points, touching
from made_up import through_bytes

from dsr_ros.hosts.runner import Cycle
from dsr_ros.hosts.walled import bent
from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.lab.datasets.buildings import generate_building
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.messages import cycle_from
from dsr_ros.messages.proposals import proposals_message
from dsr_ros.pipeline import repair_cycle
from dsr_ros.planar import as_complex, as_offsets, as_xy
from dsr_ros.prediction import Source
from dsr_ros.repair import Bank, Proposals, Weighting, restore
from dsr_ros.tracks import Frame
from dsr_ros.walls import OccupancyMap, Walls

WALL = (-10, 0, 10, 0)
"""One cell thick, along the x axis."""


@pytest.mark.parametrize("step", [0.05, 0.1, 0.25, 0.5, 2.0])
@pytest.mark.parametrize("resolution", [0.025, 0.05, 0.2])
def test_paths_follow_a_thin_wall_at_their_own_speed_and_only_one_goes_through(step, resolution):
    grid, timing = plan(WALL, resolution=resolution), {"step": step, "horizon": round(4 / step)}
    velocities = np.array([1 + 1j, 1.4j, 0.5j, -1.6 + 1.2j])
    free, walled = (arrive(pipeline_in(g, **timing), -1.2j, velocities, 2) for g in (None, grid))
    assert touching(grid, free).mean() > 0.9
    assert leaking(grid, walled).tolist() == [1] * 4
    assert np.median(lengths(walled) / lengths(free)) > (0.95 if step < 2 else 0.85)
    assert (points(walled)[0, :, -1].real > 2.5).all()


def test_paths_that_meet_no_wall_keep_their_points_and_their_share():
    free, walled = (arrive(pipeline_in(grid), [-0.5j, -8j], 1.2) for grid in (None, plan(WALL)))
    clear = (points(free).imag < -0.2).all(axis=2)
    assert 0.6 < clear[0].mean() < 1 and clear[1].all()
    assert np.array_equal(walled.offsets[clear], free.offsets[clear])
    assert np.array_equal(walled.weights[1], free.weights[1])
    assert walled.weights[0, touching(plan(WALL), free)[0]].max() < walled.weights[0, clear[0]].min()


def test_paths_go_round_a_pillar_and_on():
    grid = plan((-0.25, -0.25, 0.25, 0.25))
    cycle = arrive(pipeline_in(grid, horizon=40), -1.5, 1.3)
    ends = points(cycle)[0, :, -1]
    assert leaking(grid, cycle).max() <= 1
    assert np.mean(ends.real > 2) > 0.9 and ends.imag.min() < -0.3 < 0.3 < ends.imag.max()


def test_paths_take_the_bend_of_a_corridor_and_are_labelled_by_where_they_lead():
    grid = plan((-1, -10, -1, 1), (-1, 1, 10, 1), (1, -10, 1, -1), (1, -1, 10, -1))
    cycle = arrive(pipeline_in(grid, horizon=50), -1j, 0.1 + 1.3j)
    east = points(cycle)[0, :, -1].real > 3
    assert leaking(grid, cycle).max() <= 1
    assert east.mean() > 0.7 and set(cycle.modes[0, east].tolist()) <= {1, 2}


@pytest.mark.parametrize(("host", "step"), [("cv", 0.1), ("mif-linear", 0.1), ("goalnet", 0.1)])
def test_sets_and_fans_keep_off_the_walls_of_a_turned_building_far_from_the_origin(host, step):
    grid, scene = generate_building(1)
    crowd, turn, far = simulate_crowd(scene, 10, 5, 0, Walls(grid)), np.exp(0.7j), 4e5 + 5e6j
    assert not grid.occupied(crowd.positions).any()
    corner = far + turn * grid.corner
    grid = OccupancyMap(grid.cells, grid.resolution, (corner.real, corner.imag, 0.7))
    pipeline, sources = pipeline_in(grid, host=host, step=step, stride=2), set()
    for frame in crowd.frames():
        if cycle := pipeline.observe(Frame(frame.stamp, frame.ids, as_xy(far + turn * as_complex(frame.positions)))):
            assert leaking(grid, cycle).max() <= 1
            sources |= set(cycle.source.tolist())
    assert Source.HOST in sources and Source.HOST_FAILED not in sources


def test_a_thin_slanting_wall_holds_where_it_joins_a_thick_one():
    grid = plan((-10, -0.5, 10, 0))
    grid.cells[np.arange(200, 300), np.arange(200, 300)] = 100
    cycle = arrive(pipeline_in(grid, horizon=40), 2.5 + 0.3j + 0.2j * np.arange(8), -1.3)
    assert leaking(grid, cycle).max() <= 1


@pytest.mark.parametrize(
    ("boxes", "value"),
    [
        ([(-1, -1, 2, 1)], 100),
        ([(-0.5, -1, -0.5, 1), (1, -1, 1, 1)], 100),
        ([(-10, -10, 10, 10)], -1),
        ([(1, 0, 1.1, 0.1), (1.5, -0.3, 1.5, -0.3)], 100),
    ],
    ids=["on an obstacle", "inside one whose edge they crossed", "in the unknown", "before specks"],
)
def test_people_are_believed_where_the_map_is_wrong(boxes, value):
    grid = plan(*boxes)
    grid.cells[grid.cells > 0] = value
    free, walled = (arrive(pipeline_in(g), 0, 1.2) for g in (None, grid))
    assert np.array_equal(walled.offsets, free.offsets) and np.array_equal(walled.weights, free.weights)


def test_walls_hold_again_a_second_after_someone_walked_through_one():
    grid = plan((-2, -5, -2, 5), (1, -5, 1, 5))
    assert leaking(grid, arrive(pipeline_in(grid), 0, 1.2, seconds=3)) == 1


def test_candidates_bend_too_and_a_blocked_label_loses_evidence():
    pipeline = pipeline_in(plan(WALL))
    prefixes = pipeline.keeper.observe(Frame(10**9, ["a"], np.array([[0.0, -1.0]])))
    paths, labels = as_offsets(np.outer([1, 1j], np.arange(1, 21) / 8))[None], np.array([[0, 4]])
    bank = Bank(np.array([0]), labels, np.zeros((1, 2)), paths)
    sets = Proposals(labels, np.ones((1, 2)), paths, np.zeros((1, 2)), bank=bank)
    (new,) = bent([(np.array([0]), sets)], prefixes, pipeline.runner.walls, pipeline.settings)
    assert new.bank.offsets[..., 1].max() < 1 < paths[..., 1].max()
    assert new.bank.energies[0] == pytest.approx([0, -np.log(0.02) / 10], abs=0.01)


@pytest.mark.parametrize("weighting", [Weighting.EQUAL, Weighting.EVIDENCE, Weighting.AFFINITY])
@pytest.mark.parametrize("beta", [2, 10, 50])
def test_a_bent_path_stays_light_through_repair_whatever_beta_is(weighting, beta):
    pipeline = pipeline_in(plan(WALL))
    prefixes = pipeline.keeper.observe(Frame(10**9, ["a"], np.array([[0.0, -1.0]])))
    paths, labels = as_offsets(np.outer([1, 1j, -1], np.arange(1, 21) / 8))[None], np.array([[0, 0, 8]])
    bank = Bank(np.array([0]), labels[:, ::2], np.zeros((1, 2)), paths[:, ::2])
    sets = Proposals(labels, np.ones((1, 3)), paths, np.zeros((1, 3)), bank=bank, weighting=weighting)
    if weighting == Weighting.AFFINITY:
        sets.support, bank.offsets, bank.affinity = labels, None, np.ones((1, 3, 17), np.float32)
    (new,) = bent([(np.array([0]), sets)], prefixes, pipeline.runner.walls, pipeline.settings)
    free, blocked, other = restore(new, rho=0, beta=beta).weights[0]
    assert blocked / free == pytest.approx(0.02, rel=0.01)
    assert (free + blocked) / other == pytest.approx(2.02 / 3 if weighting == Weighting.EVIDENCE else 1.02, rel=0.01)


@pytest.mark.parametrize("host", ["goalnet", "mif-linear"])
def test_the_dsr_node_weighs_bent_paths_as_the_pipeline_does(host):
    pipeline, due = pipeline_in(plan(WALL), host=host, stride=5), 0
    for k in range(45):
        if prefixes := pipeline.keeper.observe(Frame((k + 10) * 10**8, ["a"], np.array([[0, k / 8 - 6]]))):
            cycle = pipeline.runner.propose(prefixes)
            message = through_bytes(proposals_message(BAG_FACTORY, cycle, "map"))
            received, rejected = cycle_from(message, pipeline.runner.scene)
            here, there = (repair_cycle(one, pipeline.settings)[0] for one in (cycle, received))
            assert not rejected and there.weights == pytest.approx(here.weights)
            due += here.due[0] and here.weights.min() < here.weights.max() / 2
    assert due


def test_an_empty_room_after_people_is_a_cycle_with_no_groups():
    pipeline = pipeline_in(plan(WALL))
    prefixes = pipeline.keeper.observe(Frame(10**9, ["a"], np.array([[0.0, -1.0]])))
    pipeline.runner.propose(prefixes)
    cycle = pipeline.runner.propose(prefixes.take(np.zeros(0, int)))
    assert isinstance(cycle, Cycle) and cycle.groups == []


def test_the_fan_of_a_first_observation_covers_standing_and_walking_any_way():
    ends = points(arrive(pipeline_in(None), 0, 0, seconds=0))[0, :, -1]
    assert np.mean(np.abs(ends) < 0.1) >= 0.2
    assert np.abs(ends - 2.2 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None]).min(axis=1).max() < 1.2
