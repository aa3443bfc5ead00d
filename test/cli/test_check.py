"""`dsr check`, and bags with several sensors."""

import math

import numpy as np
import pytest
from PIL import Image
from robot_bags import robot_bag, robot_entries, walker
from scanning import START
from tracker_bags import seen, write

from dsr_ros.cli.main import main
from dsr_ros.io.tracks import read_tracks
from dsr_ros.predictions import read_predictions
from dsr_ros.settings import Settings
from dsr_ros.tracks.placing import fixed_frame

LAUNCH = "ros2 launch dsr_ros pipeline.launch.py scene:=open"


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(entries, *words):
        status = main(["check", str(write(tmp_path / "bag", entries)), *words])
        return status, capsys.readouterr().out

    return run


def on(entries, topic):
    return [values for name, _, _, values in entries if name == topic]


def test_a_sound_robot_passes_and_gets_its_launch_line(check):
    status, text = check(robot_entries())
    assert status == 0 and "warning" not in text and "untested" not in text
    assert text.splitlines()[-1] == f"{LAUNCH} tracks:=/scan_back,/scan_front frame:=odom"
    assert "/scan_front (LaserScan): 10.0 Hz, 0.03 s from stamp to arrival" in text
    assert "turned by 180 degrees, beams 0.40 m above the floor" in text
    assert "blind sectors: 100 to -100 degrees" in text and "blind sectors: -80 to 80 degrees" in text
    assert text.count("agrees with the scans over 2 m") == 2 and "People: 1 track;" in text
    assert Image.open("dsr_check.png").width > 500


def test_a_parked_lidar_passes_but_its_odometry_is_not_vouched_for(check):
    status, text = check(robot_entries({"/points": 0.0}, 4, lambda _: (0.0, 0.0, 0.0)))
    assert status == 0 and "mounts are untested" in text and "add: bag:=" in text and "People: 1 track;" in text
    assert text.splitlines()[-1] == f"{LAUNCH} tracks:=/points frame:=odom"


def freeze_odometry(entries):
    for values in on(entries, "/tf"):
        values["transforms"][0]["transform"] = on(entries, "/tf")[0]["transforms"][0]["transform"]


def freeze_scan(entries):
    for values in on(entries, "/scan_back"):
        values["ranges"] = on(entries, "/scan_back")[0]["ranges"]


def mount(**rotation):
    def change(entries):
        on(entries, "/tf_static")[0]["transforms"][0]["transform"]["rotation"] = {"w": 0.0} | rotation

    return change


def drop(topic, after=-math.inf):
    def change(entries):
        entries[:] = [entry for entry in entries if entry[0] != topic or entry[2] - START < after * 1e9]

    return change


def malform(entries):
    for values in on(entries, "/scan_back"):
        values["angle_increment"] = 0.0


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (freeze_odometry, "the odometry is frozen"),
        (freeze_scan, "'scan_back_link' repeats the same ranges"),
        (mount(z=1.0), "may face backwards"),
        (mount(x=1.0), "upside down"),
        (mount(y=0.5, w=0.866), "tilted by 60 degrees"),
        (drop("/tf"), "the fixed frame moves with the robot"),
        (drop("/tf_static"), "Record /tf and /tf_static too"),
        (drop("/scan_back", after=1), "before the end"),
        (malform, "angle_increment is 0"),
    ],
)
def test_each_fault_fails_with_its_cause(check, damage, words):
    entries = robot_entries()
    damage(entries)
    status, text = check(entries)
    assert status == 1 and "will NOT work" in text
    assert any("FAILURE" in line and words in line for line in text.splitlines())


def test_a_frame_that_moves_with_the_robot_fails_even_while_it_is_parked(check):
    status, text = check(robot_entries(seconds=4, robot=lambda _: (0.0, 0.0, 0.0)), "--frame", "base_link")
    assert status == 1 and "the frame 'base_link' moves with the robot; use 'odom'" in text


def test_a_bag_with_no_sensor_fails_and_bad_usage_is_another_status(check, tmp_path):
    status, text = check([entry for entry in robot_entries(seconds=1) if "tf" in entry[0]])
    assert status == 1 and "no laser, lidar, detector or tracker was found" in text
    (tmp_path / "walk.csv").write_text("time,id,x,y\n0,a,1,1\n")
    assert [main(["check", *words]) for words in (["walk.csv"], ["missing"], ["bag", "--topic", "/scan"])] == [2] * 3


@pytest.mark.parametrize(
    "words", [[], ["--topic", "/scan_front,scan_back"], ["--topic", "/scan_front", "--topic", "/scan_back"]]
)
def test_two_lasers_give_one_track_however_they_are_named(tmp_path, words):
    output = tmp_path / "out.npz"
    bag = robot_bag(tmp_path / "bag")
    options = ["--scene", "open", "--host", "cv", "--frame", "odom", "-o", str(output), *words]
    assert main(["predict", str(bag), *options]) == 0
    cycles = [cycle.people for cycle in read_predictions(output) if cycle.people.stamp - START > 1.2e9]
    assert {tuple(people.ids) for people in cycles} == {("#1",)}
    errors = [abs(people.position[0] @ [1, 1j] - walker((people.stamp - START) / 1e9)[0]) for people in cycles]
    assert np.max(errors) < 0.4


def test_a_choice_among_sensors_is_said(tmp_path, caplog):
    bag = write(tmp_path / "bag", [*robot_entries(seconds=1), seen(0, 1j, "odom")])
    assert read_tracks(bag, Settings(frame="odom")).names.tolist() == ["a"]
    assert "reading /people, and not /scan_back, /scan_front; --topic chooses" in caplog.text


def test_a_merged_scan_gets_the_advice_to_use_the_lasers_own_topics(check):
    status, text = check(robot_entries({"/merged": 0.0}, seconds=4))
    assert status == 0 and "use each laser's own topic" in text


def test_a_name_that_only_looks_like_a_mergers_or_a_maps_is_taken_as_it_is(check):
    status, text = check(robot_entries({"/emergency_scan": 0.0, "/mapping_scan": math.pi, "/scan_multi": 0.0}, 4))
    assert status == 0 and text.splitlines()[-1] == f"{LAUNCH} tracks:=/emergency_scan,/mapping_scan frame:=odom"
    assert fixed_frame(["mapping_laser", "base_link", "odom"]) == "odom"
