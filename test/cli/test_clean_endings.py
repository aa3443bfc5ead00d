"""However a command is cut short, it says so in one line and leaves nothing behind."""

import multiprocessing
import os
import resource
import signal
import sys
import time
from pathlib import Path

import pytest
from walk_bags import our_bag, steps_read

from dsr_ros.cli import bench, convert
from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.hosts.learning.model_file import load_model
from dsr_ros.io.files import atomic


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # a limit on the size of files would cut it short
    monkeypatch.chdir(tmp_path)
    Path("walk.csv").write_text("time,id,x,y\n" + "".join(f"{k / 10},a,{k / 8},2\n" for k in range(600)))


def with_room_for(size, words):
    """Run a command while no file can grow beyond `size` bytes."""
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limit[1]))
    try:
        return main(words.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)


def midway(monkeypatch, act):
    def frames(recording):
        yield next(recording.frames())
        act()

    monkeypatch.setattr(convert, "frames_with_progress", frames)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize(
    ("act", "status", "line"),
    [
        (lambda: signal.raise_signal(signal.SIGTERM), 143, "stopped by SIGTERM"),
        (lambda: bytearray(2**60), 2, "out of memory"),
    ],
    ids=["SIGTERM", "memory"],
)
def test_an_ending_while_writing(monkeypatch, capsys, storage, act, status, line):
    midway(monkeypatch, act)
    assert main(["convert", "walk.csv", "-o", "new/folder/bag", "--storage", storage]) == status
    assert capsys.readouterr().err == f"dsr convert: {line}\n"
    assert os.listdir() == ["walk.csv"] and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_workers_end_with_the_command(monkeypatch):
    worker = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(60,), daemon=True)
    worker.start()
    midway(monkeypatch, lambda: signal.raise_signal(signal.SIGTERM))
    main(["convert", "walk.csv", "-o", "bag"])
    worker.join()
    assert worker.exitcode == -signal.SIGTERM


@pytest.mark.parametrize(
    "words",
    ["convert -o out --storage sqlite3", "convert -o out --storage mcap", "predict --host cv --scene open -o out.npz"],
)
def test_a_disk_that_fills_up(capsys, words):
    status = with_room_for(40_000, f"{words} walk.csv")
    (line,) = capsys.readouterr().err.splitlines()
    assert status == 2 and "cannot write out" in line
    assert os.listdir() == ["walk.csv"]


@pytest.mark.parametrize("name", ["p.jpg", "p.png", "p.gif"])
def test_a_picture_that_almost_fits_leaves_the_old_one(capsys, name):
    assert main(["predict", "walk.csv", "--host", "cv", "--scene", "open", "--duration", "1", "-o", "walk.npz"]) == 0
    words = f"plot walk.npz --start 0.6 -o {name}"
    assert main(words.split()) == 0
    old = Path(name).read_bytes()
    assert with_room_for(len(old) - 2000, words) == 2
    assert f"cannot write {name}" in capsys.readouterr().err
    assert Path(name).read_bytes() == old


def test_a_scene_whose_picture_fails_leaves_the_old_scene():
    rows = [f"{10 * person + k / 10},{person},{k / 8},2\n" for person in range(20) for k in range(60)]
    Path("walks.csv").write_text("time,id,x,y\n" + "".join(rows))
    Path("hall.yaml").write_text("old")
    assert with_room_for(5000, "scene fit walks.csv -o hall.yaml --force") == 2
    assert Path("hall.yaml").read_text() == "old"
    assert main(["scene", "fit", "walks.csv", "-o", "hall.yaml", "--force"]) == 0


def interrupt(*_):
    raise KeyboardInterrupt


def test_interrupted_training_keeps_the_old_model_and_its_checkpoint(monkeypatch, capsys):
    words = [
        "train",
        "walk.csv",
        "--validation",
        "walk.csv",
        "--host",
        "pecnet",
        "--scene",
        "open",
        "--steps",
        "2",
        "-o",
        "model.npz",
    ]
    Path("model.npz").write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr("tqdm.tqdm.set_postfix", lambda *_, **__: interrupt())  # it follows each checkpoint
        assert main(words) == 130
    assert Path("model.npz").read_text() == "old"
    assert "model.checkpoint.npz" in capsys.readouterr().err
    assert load_model(Path("model.checkpoint.npz")).host == "pecnet"

    assert main(words) == 0
    assert load_model(Path("model.npz")).host == "pecnet"
    assert sorted(os.listdir()) == ["model.npz", "walk.csv"]


def test_an_interrupted_benchmark_replaces_no_result(monkeypatch):
    monkeypatch.setattr(bench, "_compute", interrupt)
    Path("old.json").write_text("old")
    for name in ("old.json", "new.json"):
        assert main(["bench", "--parts", "compute", "-o", name]) == 130
    assert Path("old.json").read_text() == "old"
    assert "machine" in Path("new.json").read_text()


def test_a_bag_survives_an_interruption_of_its_replacement(monkeypatch):
    def replace(source, target):
        rename(source, target)
        if Path(source) == Path("bag"):
            raise KeyboardInterrupt

    our_bag(Path("bag"), "mcap")
    rename = os.replace
    monkeypatch.setattr(os, "replace", replace)
    assert main(["convert", "walk.csv", "-o", "bag", "--force"]) == 130
    assert len(steps_read("bag")) == 30 and sorted(os.listdir()) == ["bag", "walk.csv"]


def test_a_file_never_replaces_a_folder():
    Path("kept/inner").mkdir(parents=True)
    with pytest.raises(DsrError, match="cannot write kept"), atomic(Path("kept")) as scratch:
        scratch.write_text("")
    assert Path("kept/inner").is_dir()


@pytest.mark.filterwarnings("ignore:Glyph")
def test_control_characters_in_names_are_written_out(capsys):
    Path("a.yaml").write_text('destinations: [{name: "\\e[2Jdoor\\x9b", polygon: [[0, 0], [1, 0], [1, 1]]}]')
    Path("b\x1b\n.csv").write_text("time,\x1b]0;id\x07,x,y\n1,1,1,1\n")
    assert main(["scene", "show", "a.yaml"]) == 0
    assert main(["convert", "b\x1b\n.csv", "-o", "bag"]) == 2
    output, errors = capsys.readouterr()
    assert r"\x1b[2Jdoor\x9b" in output and r"b\x1b\n.csv" in errors and r"\x1b]0;id\x07" in errors
    assert (output + errors).replace("\n", "").isprintable()
