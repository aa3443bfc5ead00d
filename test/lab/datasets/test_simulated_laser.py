"""The simulated laser."""

import math

import numpy as np
import pytest

from dsr_ros.lab.datasets.buildings import generate_building, t_junction
from dsr_ros.lab.datasets.laser import LaserModel, Legs, SimulatedLaser
from dsr_ros.planar import as_xy
from dsr_ros.walls import OccupancyMap

EXACT = LaserModel(noise=0.0, lost=0.0)
NOBODY = [], np.zeros((0, 2))


@pytest.mark.parametrize("yaw", [0.0, 0.7])
def test_each_beam_ends_at_the_first_wall(yaw):
    built = generate_building(1)[0]
    walls = OccupancyMap(built.cells, built.resolution, (*built.origin[:2], yaw))
    origin = walls.corner + (0.3 + 1j - built.corner) * walls.axis
    scan = SimulatedLaser(walls, LaserModel(500, 4.0, 30.0, 0.0, 0.0)).scan(
        1.0, (origin.real, origin.imag, 2.0), *NOBODY
    )
    beams = np.exp(1j * (scan.angles + 2.0))

    def touches(extra):
        return walls.touches(as_xy(np.column_stack([np.full(500, origin), origin + beams * (scan.ranges + extra)])))

    assert touches(1e-4).all() and not touches(-1e-4).any()


def test_a_person_hides_the_wall_and_a_wall_hides_a_person():
    walls = t_junction()[0]
    empty, near, hidden = (
        SimulatedLaser(walls, EXACT).scan(1.0, (0, -5, 0), *people).ranges
        for people in (NOBODY, (["a"], [[0, -3]]), (["a"], [[4, 1]]))
    )
    assert (hidden == empty).all()
    assert (near != empty).sum() >= 3 and np.abs(near[near != empty] - 2).max() < 0.25


def test_someone_across_the_first_beam_is_seen_on_both_sides():
    ranges = SimulatedLaser(model=LaserModel(lost=0, hips=True)).scan(1.0, (0, 0, 0), [1], [[-2, 0]]).ranges
    assert np.isfinite(ranges[[0, 1, -1]]).all() and np.isinf(ranges[10:-10]).all()


def test_legs_swing_in_a_walk_and_are_still_after_it():
    legs = Legs(np.random.default_rng(0))
    centres = np.array([legs.at(t, ["a"], np.array([1.3 * min(t, 4) + 0j]))[0] for t in np.arange(0, 8, 0.1)])
    stride = (centres[:, 0] - centres[:, 1]).real
    assert stride[10:40].min() < -0.3 and stride[10:40].max() > 0.3
    assert 4 <= (np.diff(np.sign(stride[10:40])) != 0).sum() <= 7  # nearly two steps a second
    assert (centres[55:] == centres[-1]).all()


def test_noise_and_lost_returns_are_as_the_model_says():
    walls, pose = t_junction()[0], (0, -5, math.pi)
    exact = SimulatedLaser(walls, LaserModel(4000, noise=0, lost=0)).scan(1.0, pose, *NOBODY).ranges
    noisy = SimulatedLaser(walls, LaserModel(4000, noise=0.02, lost=0.1)).scan(1.0, pose, *NOBODY).ranges
    assert np.isinf(noisy).mean() == pytest.approx(0.1, abs=0.02)
    assert ((noisy - exact) / (1 + exact / 5))[np.isfinite(noisy)].std() == pytest.approx(0.02, rel=0.1)
