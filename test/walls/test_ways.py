"""Doors and forks: the ways to modes, and what goalnet and repair make of them."""

from dataclasses import replace

import numpy as np
import pytest
from floors import arrive, leaking, lengths, pipeline_in, plan, points

from dsr_ros.lab.datasets.buildings import t_junction
from dsr_ros.lab.studies import junction
from dsr_ros.planar import as_offsets, as_xy
from dsr_ros.scene import Mode, Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper
from dsr_ros.walls import Walls
from dsr_ros.walls.wayfinding import find_ways

EAST, NORTH, WEST = 0, 4, 8
PARTITION = plan((-10, 0, 2, 0.1), (2.9, 0, 10, 0.1))
"""A wall along the x axis, with a door from x = 2 to 2.9."""


def scene_of(*centres):
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    modes = [Mode(str(k), polygon=tuple(map(tuple, corners + centre))) for k, centre in enumerate(centres)]
    return Scene("rooms", modes, (-10, -10, 10, 10))


def ways_at(walls, scene, position, velocity=(0, 0)):
    settings = Settings(horizon=50)
    prefixes = TrackKeeper(settings).observe(Frame(10**9, ["a"], np.array([position], float)))
    return find_ways(walls, replace(prefixes, velocity=np.float32([velocity])), scene, settings)


def test_far_from_walls_every_bearing_keeps_its_own_probability():
    posterior = np.random.default_rng(0).dirichlet(np.ones(17), 1)
    ways = ways_at(Walls(PARTITION), open_scene(), (0, -7))
    assert ways.share(posterior)[0] == pytest.approx(np.diag(posterior[0]), abs=1e-4)


@pytest.mark.parametrize("quarters", [0, 1, 2])
def test_walking_up_to_a_fork_is_evidence_for_both_its_ways_and_not_for_the_wall_ahead(quarters):
    grid, turn = t_junction()[0], 1j**quarters
    corner, here, velocity = as_xy(turn * np.array([grid.corner, -1.5j, 1.3j]))
    ways = ways_at(Walls(replace(grid, origin=(*corner, np.angle(turn)))), open_scene(), here, velocity)
    shares = np.roll(ways.share(np.eye(17)[[NORTH + 4 * quarters]])[0].sum(axis=1)[:16], -4 * quarters)
    assert shares[[EAST, EAST + 1]].sum() > 0.25 and shares[[WEST, WEST - 1]].sum() > 0.25 and shares[NORTH] < 0.1


def test_a_wall_ahead_in_a_room_is_no_fork():
    assert (ways_at(Walls(PARTITION), open_scene(), (-3, -2.5), (0, 1.3)).winding == -1).all()


def test_a_way_begins_toward_the_door_and_one_with_no_door_has_a_low_prior():
    closet = plan((-10, 0, 2, 0.1), (2.9, 0, 10, 0.1), (-10, -6, -6, -6), (-6, -10, -6, -6), (-10, -10, -6, -10))
    closet.cells[:80, 0] = 100
    ways = ways_at(Walls(closet), scene_of((-3, 3), (5, -3), (-8, -8)), (-1, -3))
    assert np.degrees(np.angle(ways.vectors[0, 0])) == pytest.approx(40, abs=20)
    assert ways.winding[0].tolist() == [0, -1, -1] and ways.vectors[0, 1] == 6
    assert ways.prior[0] == pytest.approx([1, 1, 0.03])


def test_a_led_path_keeps_its_pace_and_one_that_heads_elsewhere_is_left_alone():
    ways = ways_at(Walls(PARTITION), scene_of((-3, 3)), (1, -2))
    start = ways.vectors[0, 0] / abs(ways.vectors[0, 0])
    paths = as_offsets(np.outer([start, -start], np.arange(1, 41) / 8))[None]
    new = ways.lead(paths, np.array([0]), np.zeros((1, 2), int))
    assert np.hypot(*np.diff(new[0, 0], axis=0).T) == pytest.approx(1 / 8, abs=1e-4)
    assert new[0, 0, -1, 0] < 0.5 < 2.5 < new[0, 0, -1, 1] and np.array_equal(new[0, 1], paths[0, 1])


def test_routes_are_kept_while_the_map_barely_moves():
    scene, walls = scene_of((-3, 3)), Walls(PARTITION)
    routes = walls.routes(scene)
    near, far = (Walls(replace(PARTITION, origin=(-10 + shift, -10, 0)), walls) for shift in (0.05, 1))
    assert near.routes(scene) is routes and far.routes(scene) is not routes and far.field is walls.field


def test_a_destination_behind_a_wall_is_reached_through_its_door():
    pipeline = pipeline_in(PARTITION, scene_of((-3, 3), (-8, -5)), host="goalnet", horizon=50)
    cycle = arrive(pipeline, 0.7 - 2.2j, 0.9 + 0.9j)
    ends, far_enough = points(cycle)[0, :, -1], (lengths(cycle)[0] > 4.5) & (cycle.modes[0] == 0)
    assert leaking(PARTITION, cycle) <= 1
    assert cycle.weights[0] @ far_enough > 0.6
    assert np.mean((ends.imag > 0) & (ends.real < 2), where=far_enough) > 0.75


@pytest.mark.parametrize("destinations", [False, True])
@pytest.mark.parametrize("x", [-0.4, 0, 0.5])
def test_both_ways_of_a_fork_keep_paths(destinations, x):
    grid, scene = t_junction()
    cycle = arrive(pipeline_in(grid, scene if destinations else None, host="goalnet", horizon=40), x - 1.5j, 1.3j, 3)
    ends = points(cycle)[0, :, -1]
    assert leaking(grid, cycle) <= 1
    assert cycle.weights[0] @ (ends.real < -1.5) > 0.05 and cycle.weights[0] @ (ends.real > 1.5) > 0.05


def test_repair_restores_the_way_that_a_small_set_has_lost():
    report = junction.run(Settings(), seeds=1, seconds=70, sizes=[8])
    kept = {row["arm"]: row["labelled"] for row in report["rows"] if row["scene"] == "open"}
    assert report["walks"] >= 4 and kept["map and repair"] > kept["map, no repair"] + 0.3
    assert "| open | 8 | map and repair |" in junction.render(report)
