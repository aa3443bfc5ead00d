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

from dsr_ros.cli import convert
from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.files import atomic


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # a limit on the size of files would cut it short
    monkeypatch.chdir(tmp_path)
    Path("walk.csv").write_text("time,id,x,y\n" + "".join(f"{k / 10},a,{k / 8},2\n" for k in range(600)))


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
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, limit[1]))
    try:
        status = main([*words.split(), "walk.csv"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    (line,) = capsys.readouterr().err.splitlines()
    assert status == 2 and "cannot write out" in line
    assert os.listdir() == ["walk.csv"]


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
