"""Each metric and interval, against cases worked out by hand or by plain loops."""

import numpy as np
import pytest

from dsr_ros.evaluation.metrics import calibration, crossings, score
from dsr_ros.lab.studies import tables
from dsr_ros.lab.studies.bootstrap import estimate, resampled_means
from dsr_ros.lab.studies.experiment import Ratio, track_totals
from dsr_ros.walls import OccupancyMap

TWO_PATHS = np.array([[[[1, 0], [3, 0]], [[0, 2], [0, 4]]]], np.float32)
WEIGHTS = np.array([[0.75, 0.25]])


def random_sets(people, n, points=3):
    rng = np.random.default_rng(0)
    offsets, truth = rng.normal(size=(people, n, points, 2)), rng.normal(size=(people, points, 2))
    return offsets.astype(np.float32), rng.dirichlet(np.ones(n), people).astype(np.float32), truth.astype(np.float32)


def test_metrics_of_a_worked_set():
    found = score(TWO_PATHS, WEIGHTS, np.zeros((1, 2, 2), np.float32))
    expected = {"wADE": 2.25, "wFDE": 3.25, "minADE": 2, "minFDE": 3, "miss": 1, "energy": 3.25 - 0.75 * 0.25 * 5}
    density = []
    for apart2, errors2 in ((5, [1, 4]), (25, [9, 16])):
        width2 = 0.75 * 0.25 * apart2 / 2 * 1.6 ** (-1 / 3)
        density.append(np.exp(-np.array(errors2) / (2 * width2)) @ [0.75, 0.25] / (2 * np.pi * width2))
    assert {k: float(v[0]) for k, v in found.items()} == pytest.approx(expected | {"NLL": -np.log(density).mean()})


def test_a_miss_is_over_half_a_metre_at_the_end():
    truth = np.array([[[9, 9], [3, 0.49]], [[1, 0], [3, 0.51]], [[9, 9], [0.49, 4]]], np.float32)
    assert score(TWO_PATHS.repeat(3, axis=0), WEIGHTS.repeat(3, axis=0), truth)["miss"].tolist() == [False, True, False]


def test_the_kernel_of_a_collapsed_set_is_5_cm_wide():
    found = score(np.zeros((1, 4, 1, 2), np.float32), np.full((1, 4), 0.25), np.array([[[0.1, 0]]], np.float32))
    assert found["NLL"] == pytest.approx(np.log(2 * np.pi * 0.05**2) + 2)


def test_energy_coverage_and_mean_path_agree_with_plain_loops():
    offsets, weights, truth = random_sets(90, 40)  # more people than one block of the energy holds
    found = score(offsets, weights, truth) | calibration(offsets, weights, truth)
    for person, (paths, w, true) in enumerate(zip(offsets, weights, truth, strict=True)):
        ends, mean = paths[:, -1], np.average(paths, axis=0, weights=w)
        spread = sum(w[i] * w @ np.hypot(*(ends - ends[i]).T) for i in range(len(w)))
        expected = {"energy": w @ np.hypot(*(ends - true[-1]).T) - spread / 2}
        expected["mean-path"] = np.hypot(*(mean - true).T).mean()
        radii = np.hypot(*(ends - mean[-1]).T)
        for level in (50, 90):
            smallest = min(radius for radius in radii if w[radii <= radius].sum() >= level / 100)
            expected[f"coverage{level}"] = np.hypot(*(true[-1] - mean[-1])) <= smallest
        assert {name: found[name][person] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert 0 < found["coverage50"].sum() < found["coverage90"].sum() < 90


@pytest.mark.parametrize(("distance", "held"), [(2, [1, 1]), (2.01, [0, 1]), (9, [0, 1]), (9.01, [0, 0])])
def test_a_circle_ends_at_the_path_that_fills_its_share(distance, held):
    radii = np.repeat([1, 1, 1, 1, 2, 6, 7, 8, 9, 10], 2) * np.tile([1, -1], 10)
    offsets = np.column_stack([radii, np.zeros(20)]).astype(np.float32)[None, :, None]
    found = calibration(offsets, np.full((1, 20), 0.05, np.float32), np.array([[[0, distance - 1e-4]]], np.float32))
    assert [found["coverage50"][0], found["coverage90"][0]] == held


def test_a_perfect_sampler_of_64_paths_covers_49_and_88_percent():
    offsets, _, truth = random_sets(8000, 64, 1)
    found = calibration(offsets, np.full((8000, 64), 1 / 64, np.float32), truth)
    assert [found["coverage50"].mean(), found["coverage90"].mean()] == pytest.approx([0.49, 0.88], abs=0.015)


def test_through_walls_is_the_weight_of_the_paths_that_touch_one():
    cells = np.zeros((100, 100), np.int8)
    cells[:, 55] = 100  # x from 105.5 to 105.6
    grid, offsets = OccupancyMap(cells, 0.1, (100, 200, 0)), TWO_PATHS.repeat(3, axis=0)
    position = np.array([[105.0, 202], [103, 202], [101, 202]])  # the first meets it before their first point
    found = crossings(offsets, WEIGHTS.repeat(3, axis=0), offsets[range(3), [1, 0, 0]], position, grid)
    assert found["through walls"].tolist() == [0.75, 0.75, 0]
    assert found["truth through walls"].tolist() == [False, True, False]


def test_totals_skip_what_does_not_apply_and_keep_a_ratios_counts():
    found = {"a": np.array([1, np.nan, 3, 5]), "b": Ratio(np.array([1, 2, 0, 4]), np.array([7, 7, 0, 5]))}
    assert track_totals(found, np.array([4, 4, 4, 9])).tolist() == [[[4, 5], [3, 4]], [[2, 1], [14, 5]]]


def test_the_bootstrap_is_paired_and_has_the_right_width():
    values = np.random.default_rng(0).normal(5, 1, 400)
    a, b = resampled_means(np.array([values, values + 1]), np.ones((2, 400))).T
    assert estimate(a)["high"] - estimate(a)["low"] == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.06)
    assert estimate(b - a) == pytest.approx({"mean": 1, "low": 1, "high": 1})


def test_a_mean_is_over_updates_not_over_tracks():
    found = estimate(resampled_means(np.array([[9.0, 5.0]]), np.array([[9.0, 1.0]]))[:, 0])
    assert found == pytest.approx({"mean": 1.4, "low": 1, "high": 5})


def test_cells():
    value = {"mean": 0.1234, "low": -0.05, "high": 0.2}
    assert tables.cell(value) == "0.123" and tables.cell(value, True, True, " pp") == "12.3 pp [-5.0, 20.0]"
    assert tables.cell(estimate(np.full(5, np.nan))) == "-"
