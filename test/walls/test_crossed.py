"""A map must never hide anyone: a door was shut during mapping, and a robot waits behind it."""

from dataclasses import replace

import numpy as np
import pytest
from floors import pipeline_in, plan

from dsr_ros.planar import as_xy
from dsr_ros.planning import Risk
from dsr_ros.tracks import Frame
from dsr_ros.walls import Walls

DOOR = plan((0, -10, 0.1, 10))
CORRIDOR_END = plan((0, -10, 0.1, 10), (-10, -1, -2, -1), (-10, 1, -2, 1))
TIMES = np.linspace(0, 2, 21)


def walk(pipeline, start, y=0.0, until=0.6, speed=1.3, place=lambda points: points):
    """Someone walks along x for 1.5 s and more. Gives the risks 1 m behind the door, in their last 1.5 m before it."""
    robot, risks = as_xy(place(np.full((1, len(TIMES)), 1 + 1j * y))), []
    for k, x in enumerate(np.arange(-2.5 * speed, until, speed / 5)):
        frame = Frame(round((start + k / 5) * 1e9), [f"{start}"], as_xy(place(np.array([x + 1j * y]))))
        if (cycle := pipeline.observe(frame)) and -1.5 < x < -0.05:
            risks.append(Risk(cycle).collision(robot, TIMES, 0.6)[0])
    return np.array(risks)


@pytest.mark.parametrize("grid", [DOOR, CORRIDOR_END], ids=["in a room", "at a fork"])
@pytest.mark.parametrize("host", ["cv", "goalnet"])
def test_the_first_walker_is_never_hidden_and_the_next_is_seen_as_with_no_wall(grid, host):
    pipeline = pipeline_in(grid, host=host)
    first, second = walk(pipeline, 10), walk(pipeline, 100)
    assert first.min() > 1e-4 and 0.01 < first[-1] < 0.3
    assert (second > walk(pipeline_in(None, host=host), 100) - 0.1).all() and second.min() > 0.5


@pytest.mark.parametrize(("start", "y"), [(100, 2), (30_000, 0)], ids=["beside the place", "hours later"])
def test_the_wall_still_counts(start, y):
    pipeline = pipeline_in(DOOR)
    walk(pipeline, 10)
    assert walk(pipeline, start, y).max() < 0.3


def test_neither_someone_unseen_nor_someone_who_barely_moves_opens_a_wall():
    pipeline = pipeline_in(DOOR)
    walk(pipeline, 10, until=-0.3)
    for k in range(1, 8):
        cycle = pipeline.observe(Frame(round((12.2 + k / 10) * 1e9), [], np.zeros((0, 2))))
    assert cycle.people.position[0, 0] > 0.2
    walk(pipeline, 50, until=0.2, speed=0.2)
    assert walk(pipeline, 100).max() < 0.3


def test_an_opening_outlasts_a_new_map_far_from_the_origin_and_is_one_pipelines_own():
    def place(points):
        return 4e5 - 5e6j + np.exp(2j) * points

    def walls(margin):
        corner = place(DOOR.corner - margin * DOOR.resolution * (1 + 1j))
        return Walls(replace(DOOR, cells=np.pad(DOOR.cells, margin), origin=(corner.real, corner.imag, 2)))

    pipeline, other = pipeline_in(None), pipeline_in(None)
    pipeline.runner.walls = other.runner.walls = walls(0)
    walk(pipeline, 10, place=place)
    pipeline.runner.walls = walls(33)
    assert walk(pipeline, 100, place=place).min() > 0.5 > walk(other, 100, place=place).max()
