"""How a learned correction moves a path."""

import numpy as np

from dsr_ros.hosts.memory.habits import MOVES, WIDTH
from dsr_ros.hosts.memory.learner import LEAD, Recall


def test_a_correction_is_whole_at_the_time_it_was_learned_for_and_then_grows_with_the_path():
    corrections = np.zeros((1, WIDTH), np.float32)
    corrections[0, MOVES] = 0.0, 0.4, 0.2, 0.0  # a shift to the left, and a stretch by a fifth
    recall = Recall(None, corrections, np.full((1, 1), 0.5, np.float32), None)
    times = np.float32([0, LEAD, 2 * LEAD])
    moved = recall.moved(np.complex64(times)[:, None, None], slice(None), times)
    np.testing.assert_allclose(moved.ravel(), [0, 1.1 * LEAD + 0.2j, 2.2 * LEAD + 0.4j], atol=1e-6)
