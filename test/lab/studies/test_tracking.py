import numpy as np
import pytest

from dsr_ros.lab.datasets.detections import SimulatedDetector
from dsr_ros.lab.studies import tracking
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording


def walking(*lanes):
    ticks = np.repeat(np.arange(80), len(lanes))
    points = np.column_stack([0.13 * ticks, np.tile(lanes, 80)])
    return Recording.from_rows("", ticks * 10**8, [str(lane) for lane in lanes] * 80, points)


def test_a_nearer_person_hides_one_behind():
    frames = list(SimulatedDetector(0, 0, 0).frames(walking(-3, 1, 3)))
    assert sorted(frames[0].ids) == ["-3", "1", "3"] and sorted(frames[40].ids) == ["-3", "1"]


@pytest.mark.motmetrics
def test_the_study_tells_good_tracking_from_none():
    def half(frames):
        return (type(frame).of_detections(frame.stamp, frame.positions[frame.positions[:, 1] > 0]) for frame in frames)

    feeds = {"no ids": tracking.without_ids, "half": half}
    (arms,) = tracking.run(Settings(host="cv"), [walking(-2, 2)], [SimulatedDetector(clutter=0.2)], feeds).values()
    assert [arm["served"] for arm in arms.values()] == [1, 1, 0.5]
    assert arms["no ids"]["energy"] == pytest.approx(arms["true ids"]["energy"], rel=0.1)
    pytest.importorskip("motmetrics")
    assert arms["no ids"]["IDF1"] > 0.9 > arms["half"]["IDF1"]
