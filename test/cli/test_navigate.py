import json

import pytest
from PIL import Image

from dsr_ros.cli.main import main

SMALL = [
    "--trips",
    "6",
    "--robot-speed",
    "2",
    "--overlay",
    "4",
    "--cautions",
    "0",
    "20",
    "--predictors",
    "constant-velocity",
    "fan,hypotheses=4",
]


@pytest.fixture(autouse=True)
def no_data(monkeypatch, tmp_path):
    monkeypatch.setenv("DSR_DATA", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def test_with_no_data_it_says_so_and_gives_the_same_on_any_number_of_cores(tmp_path, monkeypatch, capsys):
    assert main(["navigate", *SMALL, "--jobs", "2", "-o", "a.json", "--plot", "a.png", "--animate", "a.gif"]) == 0
    said = capsys.readouterr()
    assert "simulated crowd" in said.err and said.out.startswith("simulated crowd: 6 trips")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other"))
    assert main(["navigate", *SMALL, "--jobs", "1", "-o", "b.json"]) == 0
    report = json.loads((tmp_path / "a.json").read_text())
    assert report == json.loads((tmp_path / "b.json").read_text())
    careless, careful = report["predictors"]["constant-velocity"]["curve"]["contacts"]
    assert careless["mean"] == 1 > careful["mean"]
    with Image.open("a.png") as curves, Image.open("a.gif") as trip:
        assert curves.width > 400 and trip.n_frames > 15


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--place", "zara"], "lacks crowds_zara02.txt"),
        (["a.csv", "--place", "zara"], "not both"),
        (["a.csv", "-o", "a.csv"], "is the input"),
        (["--animate", "a.png"], "end it in .gif"),
        (["--trip", "3"], "--plot FILE.gif"),
        (["--animate", "a.gif", "--trips", "2", "--trip", "2"], "there are 2 trips"),
        (["--react", "--predictors", "truth"], "no true future"),
        (["--trips", "2", "--predictors", "no.such:Host"], "cannot load the host"),
    ],
)
def test_what_cannot_be_run_is_refused(words, cause, tmp_path, capsys):
    (tmp_path / "a.csv").write_text("time,id,x,y\n0,a,0,0\n")
    assert main(["navigate", *words]) == 2
    assert cause in capsys.readouterr().err
