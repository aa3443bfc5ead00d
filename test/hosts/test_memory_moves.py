"""How a correction is learned and filed, and how it moves a path."""

import numpy as np
import pytest

from dsr_ros.hosts.memory.checks import Checks
from dsr_ros.hosts.memory.grid import MODES, SHIFT, STRETCH, WIDTH, locate
from dsr_ros.hosts.memory.learner import CHECK_HORIZON, Recall


def test_a_correction_is_whole_at_the_time_it_was_learned_for_and_then_grows_with_the_path():
    corrections = np.zeros((1, WIDTH), np.float32)
    corrections[0, SHIFT] = 0.0, 0.4  # to the left
    corrections[0, STRETCH] = 0.2, 0.0  # by a fifth
    recall = Recall(None, corrections, None, np.float32([0.5]), None)
    times = np.float32([0, CHECK_HORIZON, 2 * CHECK_HORIZON])
    moved = recall.correct_paths(np.complex64(times)[:, None, None], slice(None), times)
    np.testing.assert_allclose(moved.ravel(), [0, 1.1 * CHECK_HORIZON + 0.2j, 2.2 * CHECK_HORIZON + 0.4j], atol=1e-6)


@pytest.mark.parametrize(("error", "taught"), [(0.3j, [0, 0.3]), (-0.7, [-0.7, 0]), (3 + 4j, [0.42, 0.56])])
def test_a_path_is_moved_towards_the_truth_and_a_large_error_teaches_no_more(error, taught):
    expected = np.array([1 + 0j])
    checks = Checks(None, np.full((1, MODES), 1 / MODES), np.array([0]), expected + error, expected)
    score = checks.score(np.zeros((1, WIDTH), np.float32))
    np.testing.assert_allclose(score.errors[0, SHIFT], taught, atol=1e-6)


def test_the_keys_of_nodes_are_those_that_memory_files_hold():
    cells = locate(np.zeros((1, 2)), np.zeros((1, 2)), np.array([False]))
    steps = np.sort(cells.keys[0]) - cells.keys.min()
    assert steps[[1, 2, 4, 8]].tolist() == [1, 8, 128, 2**35]
