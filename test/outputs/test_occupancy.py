"""The occupancy grid's numbers; these need no ROS."""

import numpy as np
import pytest
from forecasts import prediction_of

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.outputs.occupancy import Grid, check_map
from dsr_ros.settings import Settings

AHEAD = np.column_stack([np.arange(1, 21) / 10, np.zeros(20)]).astype(np.float32)


def people(positions, offsets=(AHEAD,), weights=(1.0,)):
    """A prediction in which everyone has the same paths, unless they are given for each."""
    positions = np.array(positions, float).reshape(-1, 2)
    offsets = np.broadcast_to(offsets, (len(positions), *np.shape(offsets)[-3:]))
    return prediction_of(positions, offsets, np.broadcast_to(weights, offsets.shape[:2]))


def plain_occupancy(grid, prediction, radius):
    """For paths whose points are less than a radius apart."""
    rows, columns = np.mgrid[: grid.side, : grid.side]
    free = np.ones((grid.side, grid.side))
    for position, paths, weights in zip(
        prediction.people.position, prediction.offsets, prediction.weights, strict=True
    ):
        chance, first = np.zeros_like(free), np.full_like(free, np.inf)
        for path, weight in zip(paths, weights, strict=True):
            cells = np.floor((position + np.vstack([[0, 0], path]) - grid.origin) / grid.resolution)
            covers = np.array([np.hypot(columns - x, rows - y) <= radius / grid.resolution + 1e-6 for x, y in cells])
            chance += weight * covers.any(axis=0)
            first = np.minimum(first, np.where(covers.any(axis=0), covers.argmax(axis=0) * prediction.step, np.inf))
        free *= 1 - chance * 0.5 ** (first / 2)
    return 1 - free


@pytest.mark.parametrize(("hypotheses", "radius"), [(1, 0.3), (64, 0.3), (70, 0.45), (5, 0.09)])
def test_the_grid_equals_a_plain_version_also_at_its_edges(hypotheses, radius):
    rng = np.random.default_rng(hypotheses)
    offsets = (
        rng.uniform(-0.04, 0.04, (5, hypotheses, 1, 2)) + rng.uniform(-0.02, 0.02, (5, hypotheses, 20, 2))
    ).cumsum(axis=2)
    positions = [(0.03, 0.02), (0.31, 0.22), (1.93, -1.97), (-2.12, 0.53), (9, 9)]
    prediction = people(positions, offsets, rng.dirichlet(np.ones(hypotheses), 5))
    grid = Grid(Settings(grid_size=4, person_radius=radius))
    np.testing.assert_allclose(grid.occupancy(prediction), plain_occupancy(grid, prediction, radius), atol=1e-5)


def test_a_cell_is_the_weight_of_its_paths_and_halves_in_two_seconds():
    cells = Grid(Settings(grid_size=10)).occupancy(people((0.05, 0.05), [AHEAD, AHEAD[:, ::-1]], [0.75, 0.25]))
    assert [cells[50, 50], cells[50, 73], cells[73, 50], cells[65, 65]] == pytest.approx([1, 0.375, 0.125, 0])
    assert (np.diff(cells[50, 53:75]) < 0).all()


def test_two_people_add_up_and_no_cell_is_lethal():
    grid, prediction = Grid(Settings(grid_size=10)), people([(0.05, 0.05), (0.05, 0.06)])
    assert grid.occupancy(prediction)[50, 73] == pytest.approx(0.75)
    assert (grid.costs(prediction).min(), grid.costs(prediction).max()) == (0, 98)


def test_a_runner_leaves_no_gaps_and_wild_paths_do_no_harm():
    cells = Grid(Settings()).occupancy(
        people((0.05, 0.05), [9 * AHEAD, np.nan * AHEAD, -1e30 * AHEAD], [0.5, 0.25, 0.25])
    )
    assert (cells[200, 200:380] > 0.2).all() and np.isfinite(cells).all()


def test_the_grid_leaves_its_place_only_to_keep_people_on_it():
    grid = Grid(Settings(grid_x=100, grid_y=50, grid_size=10))

    def origin_for(*positions):
        grid.follow(people(positions))
        return grid.origin.tolist()

    assert origin_for((102, 54)) == origin_for() == [95, 45]
    assert origin_for((104, 50)) == pytest.approx([100, 45])  # the path leads off it
    far = origin_for((500_000.02, 6e6), (500_007, 6e6))
    assert far == pytest.approx([499_999.5, 6e6 - 5], abs=1e-6) and grid.costs(people((500_007, 6e6))).max() == 98
    assert origin_for((500_001, 6e6 + 1)) == far
    origin_for((0, 0), (300, 0), (302, 1))
    assert grid.holds(np.array([(0, 0), (300, 0), (302, 1)])).tolist() == [False, True, True]
    assert origin_for((100, 50)) == [95, 45]


def floor_plan(data, resolution=0.05):
    corner, level = (
        BAG_FACTORY["geometry_msgs/Point"](4.0, -1.0, 0.0),
        BAG_FACTORY["geometry_msgs/Quaternion"](0, 0, 0, 1),
    )
    origin = BAG_FACTORY["geometry_msgs/Pose"](corner, level)
    info = BAG_FACTORY["nav_msgs/MapMetaData"](BAG_FACTORY.time(0), resolution, 3, 2, origin)
    return BAG_FACTORY["nav_msgs/OccupancyGrid"](BAG_FACTORY.header(0, "map"), info, np.int8(data))


@pytest.mark.parametrize(("cells", "resolution"), [(5, 0.05), (6, 0.0), (6, np.nan)])
def test_a_malformed_map_is_refused(cells, resolution):
    check_map(floor_plan([0] * 6))
    with pytest.raises(DsrError, match="the map"):
        check_map(floor_plan([0] * cells, resolution))
