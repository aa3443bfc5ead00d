import numpy as np
import pytest

from dsr_ros.hosts.resampling import draw, effective_size, softmax, systematic


def test_weights_and_their_effective_size():
    weights = softmax(np.log([[1, 1, 2], [1, 1, 1]]) - 1000)
    assert weights == pytest.approx(np.array([[0.25, 0.25, 0.5], [1 / 3] * 3]))
    assert effective_size(weights) == pytest.approx([8 / 3, 3])


def test_a_quantile_draws_the_column_that_it_falls_in_and_never_an_empty_one():
    weights, quantiles = np.array([[1, 0, 3], [0, 2, 2]]), np.array([[0, 0.24, 0.25, 0.99], [0, 0.49, 0.5, 0.99]])
    assert draw(weights, quantiles).tolist() == [[0, 0, 2, 2], [1, 1, 2, 2]]


def test_systematic_draws_are_unbiased_and_never_off_by_a_whole_slot():
    weights = np.tile([0.05, 0.6, 0.35], (4000, 1))
    drawn = draw(weights, systematic(4000, 4, np.random.default_rng(0)))
    counts = (drawn[:, :, None] == np.arange(3)).sum(axis=1)
    assert counts.mean(axis=0) == pytest.approx([0.2, 2.4, 1.4], abs=0.03) and (np.abs(counts - 4 * weights) < 1).all()
