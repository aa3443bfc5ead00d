import json

import numpy as np
import pytest

from dsr_ros.cli.main import main
from dsr_ros.lab.studies import labels
from dsr_ros.planar import as_xy
from dsr_ros.scene import Mode, Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus


def test_the_next_visit_is_the_truth_and_a_row_of_regions_counts_as_its_last():
    squares = [Mode(str(x), polygon=((x, 0), (x + 2, 0), (x + 2, 2), (x, 2))) for x in (0, 6, 8)]
    there_and_back = [1, 3, 7, 9, 11, 3, 1.5, 1]
    broken_off = [1, 3, 4]
    points = as_xy(np.array([*there_and_back, *broken_off]) + 1j)
    corpus = Corpus([Recording.from_rows("r", np.arange(11) * 10**8, ["a"] * 8 + ["b"] * 3, points)], Settings())
    scene = Scene("row", squares)
    assert corpus.next_destinations(scene).tolist() == [2, 2, 0, 0, 0, 0, 0, 0, -1, -1, -1]
    assert corpus.next_destinations(scene, backwards=True).tolist() == [0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0]


def test_the_likeliest_label_is_that_of_the_most_weight_and_each_group_is_scored_apart():
    modes = np.tile([0, 1, 1], (3, 1))
    weights = np.tile([0.4, 0.3, 0.3], (3, 1))
    scores = labels.score_likeliest(modes, weights, np.array([1, 0, -1]), np.array([False, True, True]), 2)
    nan = np.nan
    expected = [[0.6, nan, nan], [1, nan, nan], [nan, 0.6, nan], [nan, 0, nan]]
    np.testing.assert_allclose([scores[name] for name in labels.SCORES[:4]], expected)


def test_the_ellipse_is_that_of_the_true_mode():
    ends = np.tile([[2.0, 0], [2, 0.2], [0, 2], [0.2, 2]], (3, 1, 1))
    modes = np.tile([0, 0, 1, 1], (3, 1))
    truth = np.tile([2.0, 0.3], (3, 1))
    holds = labels.ellipse_holds(modes, np.full((3, 4), 0.25), ends, np.array([0, 1, 2]), truth, 2.0)
    np.testing.assert_array_equal(holds, [1, 0, np.nan])


def test_a_scene_fitted_in_the_laboratory_gives_labels_as_honest_as_the_manual_says(data, tmp_path):
    scene = str(tmp_path / "lab.yaml")
    assert main(["scene", "fit", *map(str, (data / "magni").glob("170522_SC3?_R1.csv")), "-o", scene]) == 0
    options = ["--scene", scene, "--protocol", "observed", "--seeds", "1", "--predictors", "goalnet"]
    assert main(["evaluate", str(data / "magni/170522_SC3A_R2.csv"), *options, "-o", str(tmp_path / "r.json")]) == 0
    scores = json.loads((tmp_path / "r.json").read_text())["arms"]["goalnet"]["metrics"]
    assert scores["right, walking"]["mean"] > 0.7
    # For people who stand, the manual reports an overconfidence of 12 points here. It must not grow.
    for group, allowed in [("walking", 0.1), ("standing", 0.13)]:
        assert scores[f"stated, {group}"]["mean"] == pytest.approx(scores[f"right, {group}"]["mean"], abs=allowed)
