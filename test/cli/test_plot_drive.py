"""`dsr plot` on a bag that was recorded on a running robot."""

import pytest
from PIL import Image
from robot_bags import drive_bag, driving, robot_bag
from scanning import START

from dsr_ros.cli.main import main
from dsr_ros.health.status import State
from dsr_ros.predictions.drive import read_drive

NS = 10**9


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return drive_bag(tmp_path_factory.mktemp("drive") / "bag")


def test_the_bag_gives_the_robots_pose_plan_and_status_at_any_time(bag):
    drive = read_drive(bag, None, "base_link")
    assert drive.pose(START + 2 * NS) == pytest.approx(driving(2))
    assert drive.plans.at(START + NS).tolist() == [[-1, 0.1], [4, 0.1]] and drive.plans.at(START - NS) is None
    verdicts = [drive.status(START + round(seconds * NS)) for seconds in (3.9, 4.1, 6)]
    assert verdicts == [(State.OK, ""), (State.BLIND, "a $cover$"), (State.BLIND, "no status came")]
    assert drive.laser_topics == ["/scan_back", "/scan_front"]
    assert read_drive(bag, None, "another_base") is None


def test_the_default_moment_is_the_closest_encounter(bag, tmp_path, capsys):
    assert main(["plot", str(bag), "-o", str(tmp_path / "drive.png")]) == 0
    assert "round 3.0 s, when" in (text := capsys.readouterr().out) and "at 0.70 m" in text


def test_an_animation_goes_on_while_no_sets_come(bag, tmp_path, capsys):
    words = ["plot", str(bag), "--duration", "2", "-o", str(tmp_path / "drive.gif")]
    assert main([*words, "--at", "5"]) == 0
    assert Image.open(tmp_path / "drive.gif").n_frames == 11
    assert main([*words, "--at", "50"]) == 2 and "past the end" in capsys.readouterr().err


def test_predict_and_plot_find_the_same_frame(tmp_path, capsys):
    scans = str(robot_bag(tmp_path / "scans", seconds=2))
    for command, output in (("predict", "out.npz"), ("plot", "out.png"), ("convert", "out")):
        assert main([command, scans, "--scene", "open", "--host", "cv", "-o", str(tmp_path / output)]) == 0
        assert "has no frame 'map', so 'odom' is used" in capsys.readouterr().err
    assert main(["predict", scans, "--frame", "map", "-o", str(tmp_path / "out.npz")]) == 2
