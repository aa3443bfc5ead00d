"""Occupancy maps and their distance fields."""

import math
import subprocess
import sys
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from dsr_ros.errors import DsrError
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.walls import OccupancyMap, Walls


def test_paths_touch_just_the_cells_that_dense_points_along_them_lie_on():
    rng = np.random.default_rng(0)
    grid = OccupancyMap(rng.choice(np.int8([0, -1, 64, 65]), (30, 40), p=[0.5, 0.2, 0.25, 0.05]), 0.1, (3, -2, 0.4))
    paths = rng.uniform([1, -3], [8, 3], (400, 1, 2)) + rng.normal(0, 0.4, (400, 3, 2))
    share = np.linspace(0, 1, 3000)[:, None, None, None]
    expected = grid.occupied(paths[:, :-1] * (1 - share) + paths[:, 1:] * share).any(axis=(0, 2))
    assert 50 < expected.sum() < 350
    assert np.array_equal(grid.touches(paths), expected)


def test_no_path_slips_through_a_diagonal_wall_and_wild_ones_do_no_harm():
    grid = OccupancyMap(100 * np.eye(10, dtype=np.int8), 1.0)
    paths = [[[3, 7], [7, 3]], [[-1e12, 5.5], [1e12, 5.5]], [[-1e12, 11], [1e12, 11]], [[math.nan, 0], [9, 1]]]
    assert grid.touches(np.array(paths)).tolist() == [True, True, False, False]


def test_the_field_covers_the_map_and_a_border_of_3_m():
    assert Walls(OccupancyMap(np.zeros((20, 40), np.int8), 0.1)).field.size == pytest.approx(10 + 8j)


def message(data, width=3, height=2, turn=(0, 0, 1, 1)):
    origin = Fields(position=Fields(x=1, y=2, z=0), orientation=Fields(**dict(zip("xyzw", turn, strict=True))))
    return Fields(data=data, info=Fields(width=width, height=height, resolution=0.5, origin=origin))


def test_a_message_is_placed_by_its_origin_without_the_yaw_and_then_turned_by_a_transform():
    grid = OccupancyMap.from_message(message([0, 0, 100, -1, 0, 0]))
    assert grid.occupied(np.array([[2.25, 2.25], [0.75, 3.25]])).tolist() == [True, False]
    assert "yaw of 1.57" in grid.warning and not OccupancyMap.from_message(message([0] * 6, turn=(0, 0, 0, 1))).warning
    moved = grid.transformed(Rigid.from_pose(np.array([10, 0, 5, 0, 0, 1, 0.0])))
    assert moved.occupied(np.array([[7.75, -2.25], [2.25, 2.25]])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [(message([0] * 5), "has 5 values"), (message([], 0, 0), "empty"), (message([0] * 6, turn=(1, 0, 0, 1)), "tilted")],
)
def test_a_wrong_message_is_refused(wrong, reason):
    with pytest.raises(DsrError, match=reason):
        OccupancyMap.from_message(wrong)


@pytest.mark.parametrize("resolution", [0.02, 0.05, 0.25])
def test_clearance_is_the_distance_to_a_wall_at_any_resolution(resolution):
    cells = np.zeros((round(4 / resolution), round(24 / resolution)), np.int8)
    cells[:, round(16 / resolution)] = 100
    walls = Walls(OccupancyMap(cells, resolution, (5e5, 5e6, math.pi / 2)))
    points = np.array([[-2, 16.01], [-2, 15], [-2, 13.5], [-2, 2], [1, 16], [1e7, 0]]) + np.array([5e5, 5e6])
    assert walls.clearance(points) == pytest.approx([0, 1, 2.5, 3, 1, 3], abs=0.06)


def test_lone_specks_are_not_walls_but_a_dotted_line_is():
    cells = np.zeros((200, 200), np.int8)
    cells[20:22, 20:22], cells[::3, 150] = 100, 100
    assert Walls(OccupancyMap(cells, 0.05)).clearance(np.array([[1.05, 1.05], [7, 5]])) == pytest.approx([3, 0.5], 0.1)


def test_a_changed_map_gives_the_same_field_with_or_without_the_previous_one():
    cells = np.zeros((100, 900), np.int8)
    cells[50, :100] = cells[20:80, 330] = cells[50, 800:] = 100
    before, changed = Walls(OccupancyMap(cells, 0.05)), cells.copy()
    changed[20:80, 330], changed[10, 400:500] = 0, 100
    points = np.random.default_rng(0).uniform(0, [45, 5], (3000, 2))
    expected = Walls(OccupancyMap(changed, 0.05)).clearance(points)
    assert np.array_equal(Walls(OccupancyMap(changed, 0.05), before).clearance(points), expected)
    assert not np.array_equal(before.clearance(points), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("megabytes", [30, 45, 60])
def test_with_too_little_address_space_a_map_fails_and_does_not_spin(megabytes):
    program = f"""
import resource, numpy
from dsr_ros.walls import OccupancyMap, Walls
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + ({megabytes} << 20)
resource.setrlimit(resource.RLIMIT_AS, (size, size))
resource.setrlimit(resource.RLIMIT_CPU, (5, 5))
Walls(OccupancyMap(numpy.full((9, 9), 100), 0.05))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 1 and "MemoryError" in done.stderr
