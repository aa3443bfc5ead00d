"""Polygons, against matplotlib's test of what is inside."""

import numpy as np
import pytest
from matplotlib.path import Path

from dsr_ros.planar import as_xy
from dsr_ros.scene import polygon


@pytest.mark.parametrize("count", [3, 4, 5, 8, 13])
@pytest.mark.parametrize("order", [1, -1])
def test_inside_is_inside_for_any_shape_and_either_order(count, order):
    rng = np.random.default_rng(count)
    corners = (rng.uniform(0.3, 2, count) * np.exp(2j * np.pi * np.arange(count) / count))[::order]
    points = rng.uniform(-2, 2, 500) + 1j * rng.uniform(-2, 2, 500)
    inside = Path(as_xy(corners)).contains_points(as_xy(points))
    assert 0 < inside.sum() < len(points)
    assert np.array_equal(polygon.contains(corners, points), inside)
    assert np.array_equal(polygon.distance(corners, points) == 0, inside)
