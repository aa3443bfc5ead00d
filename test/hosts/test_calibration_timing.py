"""A prediction is judged once its moment has been observed, and no sooner."""

import numpy as np
import pytest

from dsr_ros.pipeline import Pipeline
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame


@pytest.mark.parametrize(("last_seen", "first_check"), [(20, 15), (14, None)])
def test_the_first_check_comes_a_second_after_the_first_prediction_that_is_noted(last_seen, first_check):
    pipeline, checks = Pipeline(Settings(scene="open", stride=1)), []
    for k in range(21):  # predictions are noted from half a second of track on
        ids = ["a"] if k <= last_seen else []
        pipeline.observe(Frame(k * 10**8, ids, np.tile([0.13 * k, 0], (len(ids), 1))))
        checks.append(pipeline.runner.host.figures()["calibration checks"])
    assert next((k for k, count in enumerate(checks) if count), None) == first_check


def test_a_check_that_falls_due_between_two_cycles_is_made_in_the_next():
    pipeline = Pipeline(Settings(scene="open", stride=3))
    for k in range(19):  # noted at 0.6 s, and due at 1.6 s
        pipeline.observe(Frame(k * 10**8, ["a"], np.array([[0.13 * k, 0]])))
    assert pipeline.runner.host.figures()["calibration checks"] == 1
