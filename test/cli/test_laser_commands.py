"""`dsr plot` and `dsr study` on a bag of scans, and what `dsr plot` chooses to show."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from robot_bags import robot_bag, walker

from dsr_ros.cli.main import main
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.lab.datasets.buildings import t_junction
from dsr_ros.lab.datasets.laser import SimulatedLaser
from dsr_ros.plotting import lettering


def dsr(*words):
    return main([str(word) for word in words])


def write_bag(path, people, seconds):
    laser = SimulatedLaser(t_junction(5.0, 7.0)[0])
    with new_bag(path) as bag:
        for time in np.arange(0, seconds, 0.2):
            there = np.array(people(time), complex)
            scan = replace(laser.scan(1 + time, (0, 0, 0), range(len(there)), there), frame="odom")
            bag.write("/scan", scan.stamp, scan.to_message(BAG_FACTORY))
    return path


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("laser") / "walk", lambda time: [complex(time - 3, 2)], 5)


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("laser") / "empty", lambda _: [], 13)


def test_plot_finds_the_people_in_a_bag_of_scans(walk, empty, tmp_path):
    for bag, words in (walk, ["open: 1 person", "all 5 s: 1 track"]), (empty, ["open: 0 people", "0 tracks"]):
        assert dsr("plot", bag, "-o", tmp_path / "a.svg") == 0
        assert all(word in (tmp_path / "a.svg").read_text() for word in words)
    assert dsr("plot", walk, "--topic", "scan", "--start", 2, "--duration", 0.5, "-o", tmp_path / "a.gif") == 0
    with Image.open(tmp_path / "a.gif") as gif:
        red, green, _ = np.asarray(gif.convert("RGB"), int).T
        assert gif.n_frames == 3 and ((red > 190) & (green < 90)).sum() > 400


def test_the_study_scores_walkers_that_it_draws_in(empty, tmp_path, capsys):
    assert dsr("study", "laser", empty, "-o", tmp_path / "a.json") == 0
    (row,) = json.loads((tmp_path / "a.json").read_text()).values()
    assert row["people a cycle"] == 0 and row["walkers"] == 3 and row["served"] >= row["foreseen"] > 0.6
    assert "| 0.000 " in capsys.readouterr().out


@pytest.fixture
def named(tmp_path):
    """Predictions of someone who stands for 4 s, and then walks."""
    rows = "".join(f"{k / 10},田中,{max(k - 40, 0) / 8},0\n" for k in range(60))
    (tmp_path / "a.csv").write_text("time,id,x,y\n" + rows, encoding="utf-8")
    assert dsr("predict", tmp_path / "a.csv", "--scene", "open", "--host", "cv", "-o", tmp_path / "a.npz") == 0
    return tmp_path / "a.npz"


def test_plot_chooses_a_moment_when_someone_walks(named, tmp_path, capsys):
    assert dsr("plot", named, "-o", tmp_path / "a.png") == 0
    assert float(capsys.readouterr().out.split("the cycle at ")[1].split()[0]) > 4


@pytest.mark.filterwarnings("error")
def test_letters_that_no_font_has_give_one_plain_line(named, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(lettering, "_system_fonts", list)
    lettering._font_for.cache_clear()
    lettering._warn_once.cache_clear()
    assert dsr("plot", named, "--duration", 0.5, "-o", tmp_path / "a.gif") == 0
    assert caplog.text.count("no font here has the letters") == 1


def test_a_robot_with_only_a_laser_steps_aside(tmp_path, monkeypatch):
    monkeypatch.setenv("DSR_DATA", str(tmp_path))
    words = "--trips", 3, "--robot-speed", 1.5, "--overlay", 2, "--cautions", 0, 35, "--jobs", 1
    assert dsr("navigate", *words, "--predictors", "fan,sensor=laser", "-o", tmp_path / "a.json") == 0
    report = json.loads((tmp_path / "a.json").read_text())
    careless, careful = report["predictors"]["fan,sensor=laser"]["curve"]["contacts"]
    assert careless["mean"] == 1 > careful["mean"]
    assert dsr("navigate", "--trips", 1, "--predictors", "truth,sensor=laser") == 2


def test_the_study_scores_labels_and_draws_its_curve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    robot_bag(tmp_path / "walk", seconds=4)
    robot_bag(tmp_path / "other", seconds=2)
    places = {103.0: walker(3.0)[0], 103.5: walker(3.5)[0], 103.6: -4 - 4j}
    rows = "".join(f"{time},{place.real},{place.imag}\r\n" for time, place in places.items())
    (tmp_path / "walk.csv").write_text(f"time,x,y\r\n{rows}", encoding="utf-8-sig")
    words = ["study", "laser", "walk", "--empty", "other", "--labels", "walk.csv", "--plot", "curve.png"]
    assert main(words) == 0
    assert "2 of 3" in capsys.readouterr().out and (tmp_path / "curve.png").exists()
    (tmp_path / "walk.csv").write_text("time;x;y\n1;2;three\n")
    assert main(words) == 2 and "line 2, column 'y'" in capsys.readouterr().err
