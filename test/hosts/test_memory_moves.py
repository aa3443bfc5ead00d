"""How a learned correction moves a path."""

import numpy as np

from dsr_ros.hosts.memory.grid import SHIFT, STRETCH, WIDTH
from dsr_ros.hosts.memory.learner import CHECK_HORIZON, Recall


def test_a_correction_is_whole_at_the_time_it_was_learned_for_and_then_grows_with_the_path():
    corrections = np.zeros((1, WIDTH), np.float32)
    corrections[0, SHIFT] = 0.0, 0.4  # to the left
    corrections[0, STRETCH] = 0.2, 0.0  # by a fifth
    recall = Recall(None, corrections, None, np.float32([0.5]), None)
    times = np.float32([0, CHECK_HORIZON, 2 * CHECK_HORIZON])
    moved = recall.correct_paths(np.complex64(times)[:, None, None], slice(None), times)
    np.testing.assert_allclose(moved.ravel(), [0, 1.1 * CHECK_HORIZON + 0.2j, 2.2 * CHECK_HORIZON + 0.4j], atol=1e-6)
