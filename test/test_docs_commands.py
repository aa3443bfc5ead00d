"""The manual's commands on a user's own files run as printed, in their order, on files that are made up here."""

import re
import shutil
import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pytest
from manual import PAGES, blocks, commands
from robot_bags import drive_bag

from dsr_ros.cli.main import main
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.io.files import share
from dsr_ros.lab.datasets.laser import SimulatedLaser
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.scene import Mode, Scene
from dsr_ros.walls import read_map, save_map

ON_FILES = ("convert", "predict", "plot", "scene", "train", "evaluate", "navigate")
SHORTER = {
    "train": ["--steps", "2"],
    "evaluate": ["--seeds", "1", "--jobs", "1"],
    "navigate": ["--trips", "1", "--jobs", "1", "--predictors", "fan"],
}
DOORS = [Mode(f"{x}", polygon=((x, -0.5), (x + 1, -0.5), (x + 1, 0.5), (x, 0.5))) for x in (-5.0, 4.0)]


def on_files(page):
    """Those that name a file of the user's, and no data set."""
    found = [words for words in commands(page, "dsr") if words[0] in ON_FILES]
    return [words for words in found if not re.match(r"(navigate|evaluate) --|\w+ (fit )?[$~]", " ".join(words))]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, crowd = tmp_path_factory.mktemp("files"), simulate_crowd(Scene("hall", DOORS), 2, 33)
    rows = list(zip(crowd.stamps / 1e9, crowd.tracks, *crowd.positions.T, strict=True))
    table = "".join(f"{time},{person},{x},{y}\n" for time, person, x, y in rows)
    for name in ("tracks", "monday", "wednesday"):
        (folder / f"{name}.csv").write_text(f"time,id,x,y\n{table}")
    (folder / "log.csv").write_text(f"time,badge,x,y\n{table}")
    (folder / "log.txt").write_text("".join(f"{round(10 * time)} {person} {x} 0 {y}\n" for time, person, x, y in rows))
    for name in ("monday", "tuesday", "monday_bag", "tuesday_bag"):
        assert main(["convert", str(folder / "tracks.csv"), "-o", str(folder / name)]) == 0
    laser = SimulatedLaser()
    with new_bag(folder / "my_bag", "mcap") as bag:
        for frame in islice(crowd.frames(), 1, 40):
            scan = laser.scan(frame.stamp / 1e9, (0, 2, 0), frame.ids, frame.positions)
            bag.write("/scan", scan.stamp, replace(scan, frame="odom").to_message(BAG_FACTORY))
    assert main(["predict", str(folder / "tracks.csv"), "--scene", "open", "-o", str(folder / "out.npz")]) == 0
    save_map(read_map(share("resource", "building", "map.yaml")), folder / "office.yaml")
    drive_bag(folder / "drive")
    (folder / "mine.py").write_text(blocks(next(page for page in PAGES if page.stem == "your-predictor"), "python")[0])
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if on_files(page)], ids=lambda page: page.name)
def test_the_commands_run_and_write_their_output(page, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "home"))
    monkeypatch.syspath_prepend(tmp_path / "home")
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    if any(words[0] == "train" for words in on_files(page)):
        pytest.importorskip("torch")
    for words in on_files(page):
        shutil.rmtree("bag", ignore_errors=True)
        assert main([*words, *SHORTER.get(words[0], [])]) == 0, words
        if "-o" in words:
            assert Path(words[words.index("-o") + 1]).exists()
