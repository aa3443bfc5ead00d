"""The numbers behind the optional outputs and the monitor; these need no ROS."""

from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.evaluation.scoreboard import Scoreboard
from dsr_ros.outputs.autoware import mode_paths
from dsr_ros.outputs.occupancy import Grid
from dsr_ros.pipeline import Pipeline
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

AHEAD = np.column_stack([np.arange(1, 21) / 10, np.zeros(20)]).astype(np.float32)


def test_occupancy_is_the_weight_of_the_paths_through_a_cell():
    settings = Settings(host="cv", hypotheses=2, grid_size=10)
    fan = Pipeline(settings).observe(Frame(1, ["a"], np.array([[0.05, 0.05]])))
    prediction = replace(fan, offsets=np.array([[AHEAD, AHEAD[:, ::-1]]]), weights=np.array([[0.75, 0.25]]))
    cells = Grid(settings).occupancy(prediction)
    assert [cells[50, 50], cells[50, 65], cells[65, 50], cells[65, 65]] == pytest.approx([1, 0.75, 0.25, 0])


def test_autoware_gets_one_path_a_mode_with_the_likeliest_first():
    paths, confidence = mode_paths(np.array([-AHEAD, AHEAD, 2 * AHEAD]), np.array([0.2, 0.6, 0.2]), np.array([1, 5, 5]))
    assert (
        confidence == pytest.approx([0.8, 0.2]) and paths[:, -1] == pytest.approx([2.5, -2]) and not paths[:, 0].any()
    )


@pytest.mark.parametrize(("errors", "verdict"), [((0.5, 0.2), "repair helps"), ((0.2, 0.5), "repair hurts")])
def test_the_scoreboard_judges_by_the_tracks_that_follow(errors, verdict):
    settings, ids = Settings(host="cv", hypotheses=1, stride=1), [str(k) for k in range(25)]
    keeper, pipeline, board = TrackKeeper(settings), Pipeline(settings), Scoreboard()
    for k in range(30):
        frame = Frame(k * 10**8, ids, np.tile([k / 10, 5.0], (25, 1)))
        prefixes = keeper.observe(frame)
        fan = replace(pipeline.observe(frame), people=prefixes, due=np.ones(25, bool))
        board.expect(*(replace(fan, offsets=np.tile(AHEAD + np.float32([0, e]), (25, 1, 1, 1))) for e in errors))
        board.settle(prefixes, 0.1)
    figures = board.figures()
    assert (float(figures["wADE before"]), float(figures["wADE after"])) == errors and figures["sets scored"] == "250"
    assert board.verdict().startswith(verdict)
