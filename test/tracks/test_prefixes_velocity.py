import numpy as np
import pytest

from dsr_ros.tracks.prefixes import mean_velocity


def test_a_young_track_is_measured_over_its_own_age_and_at_least_a_step():
    velocities = mean_velocity(np.full(3, 0.4j), np.array([0.01, 0.2, 5]), window=0.8, step=0.1)
    assert velocities == pytest.approx([4j, 2j, 0.5j])
