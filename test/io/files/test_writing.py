"""What `atomic` keeps of the file that it replaces, and what it clears away."""

import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic, check_writable

KILLED_WHILE_WRITING = """
with atomic(Path("other")) as scratch:
    scratch.write_text("half")
    os.kill(os.getpid(), 9)
"""
KILLED_BETWEEN_RENAMES = """
def replace(source, target):
    os.rename(source, target)
    os.kill(os.getpid(), 9)
os.replace = replace
with atomic(Path("bag")) as scratch:
    scratch.mkdir()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text="new"):
    with atomic(Path(name)) as scratch:
        scratch.write_text(text)


def run_until_killed(code):
    root = Path(__file__).parents[3]
    imports = f"import os, sys; sys.path.append({str(root)!r})\n"
    imports += "from pathlib import Path\nfrom dsr_ros.io.files import atomic\n"
    assert subprocess.run([sys.executable, "-c", imports + code]).returncode == -signal.SIGKILL


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_the_old_mode_is_kept(mode):
    write("file", "old")
    os.chmod("file", mode)
    write("file")
    assert stat.S_IMODE(os.stat("file").st_mode) == mode
    assert Path("file").read_text() == "new"


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_written_through(exists):
    if exists:
        write("elsewhere/file", "old")
    Path("link").symlink_to("elsewhere/file")
    write("link")
    assert Path("link").is_symlink()
    assert Path("elsewhere/file").read_text() == "new"


@pytest.mark.parametrize("attempt", [write, check_writable])
@pytest.mark.parametrize(("name", "cause"), [("pipe", "a pipe"), ("link", "a pipe"), ("loop", "a loop")])
def test_a_pipe_or_a_loop_of_links_is_refused(attempt, name, cause):
    os.mkfifo("pipe")
    Path("link").symlink_to("pipe")
    Path("loop").symlink_to("loop")
    with pytest.raises(DsrError, match=cause):
        attempt(Path(name))
    assert Path("link").is_fifo() and Path("loop").is_symlink()


def test_only_the_leftovers_of_dead_writers_are_cleared():
    Path(".partial-notes").mkdir()
    with atomic(Path("slow")) as scratch:
        scratch.write_text("under way")
        run_until_killed(KILLED_WHILE_WRITING)
        assert len(os.listdir()) == 3
        write("file")
    assert sorted(os.listdir()) == [".partial-notes", "file", "slow"]
    assert Path("slow").read_text() == "under way"


def test_a_folder_that_a_killed_writer_set_aside_comes_back():
    write("bag/part", "old")
    run_until_killed(KILLED_BETWEEN_RENAMES)
    assert not Path("bag").exists()
    write("file")
    assert sorted(os.listdir()) == ["bag", "file"]
    assert Path("bag/part").read_text() == "old"
