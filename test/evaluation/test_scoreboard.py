from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.evaluation.scoreboard import Scoreboard
from dsr_ros.pipeline import Pipeline
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame
from dsr_ros.walls import OccupancyMap, Walls

AHEAD = np.column_stack([np.arange(1, 21) / 10, np.zeros(20)]).astype(np.float32)


def watched(before, after, due=True, board=None, history=50, hidden=()):
    """The board after 3 s of people who walk along x at 1 m/s; their (P, N) paths run that far to their left."""
    people, n = np.shape(after)
    pipeline = Pipeline(Settings(host="cv", scene="open", hypotheses=n, stride=1, history=history))
    board, ids = board or Scoreboard(), [str(k) for k in range(people)]
    for k in range(30):
        shown = 0 if k in hidden else people
        fan = pipeline.observe(Frame(k * 10**8, ids[:shown], np.tile([k / 10, 5.0], (shown, 1))))
        fan = replace(fan, due=np.broadcast_to(due, people))
        sides = (np.multiply.outer(left, [0, 1])[:, :, None] for left in (before, after))
        board.expect(*(replace(fan, offsets=(AHEAD + side).astype(np.float32)) for side in sides))
        board.settle(fan.people, 0.1)
    return board


@pytest.mark.parametrize("history", [50, 5])
@pytest.mark.parametrize(("errors", "verdict"), [((0.6, 0.2), "repair helps"), ((0.2, 0.6), "repair hurts")])
def test_the_scoreboard_judges_by_the_tracks_that_follow(errors, verdict, history):
    board = watched(*(np.full((25, 1), error) for error in errors), history=history)
    figures = board.figures()
    assert (float(figures["wADE before"]), float(figures["wADE after"])) == errors
    assert (figures["sets scored"], figures["tracks scored"]) == ("250", "25")
    assert float(figures["miss before"]) == (errors[0] > 0.5) and board.verdict().startswith(verdict)


def test_the_verdicts_margin_is_two_standard_errors_over_tracks():
    after = np.tile([0.1, 0.88], 10)
    verdict = watched(np.full((20, 1), 0.5), after[:, None]).verdict()
    assert verdict.startswith("repair makes no clear difference")
    assert f"(-0.010 +/- {2 * after.std(ddof=1) / np.sqrt(20):.3f})" in verdict
    assert watched(np.ones((19, 1)), np.zeros((19, 1))).verdict().startswith("too early")


def test_calibration_is_of_all_published_sets_and_repair_of_those_due():
    spread = np.array([-1, -0.1, 0.1, 1])
    after = np.array([spread, spread + 0.05, spread + 0.5, spread + 2])
    figures = watched(after + 9, after, due=np.array([True, False, False, False])).figures()
    assert (figures["sets scored"], figures["published sets scored"]) == ("10", "40")
    assert [float(figures[name]) for name in ("coverage50", "coverage90", "mean-path")] == [0.5, 0.75, 0.6375]
    assert "through walls" not in figures


def test_crossings_are_counted_where_there_is_a_map():
    cells = np.zeros((100, 100), np.int8)
    cells[60:70] = 100  # y from 6 to 7
    sets = np.array([[0, 0.5, 1.5, -1]])
    figures = watched(sets, sets, board=Scoreboard(Walls(OccupancyMap(cells, 0.1)))).figures()
    assert (figures["through walls"], figures["truth through walls"]) == ("0.2500", "0.0000")


def test_a_coasted_position_is_no_truth():
    assert watched(np.ones((1, 1)), np.ones((1, 1)), hidden=range(24, 30)).scored == 4
