"""The manual's examples for planners, run as a user would run them."""

import os
import subprocess
import sys

import pytest
from manual import ROOT, blocks

from dsr_ros.cli.main import main

pytest.importorskip("launch_ros", reason="needs launch_ros, from a full ROS 2 installation")
OWN_DOMAIN = {"ROS_DOMAIN_ID": str(100 + os.getpid() % 100)}


def save_example(page, index, file):
    file.write_text(blocks(ROOT / "docs" / page, "python")[index])
    return str(file)


def test_the_launch_pytest_example_passes(tmp_path):
    pytest.importorskip("launch_pytest")
    command = [sys.executable, "-m", "pytest", save_example("testing.md", 0, tmp_path / "test_planner.py")]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | OWN_DOMAIN, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout


@pytest.mark.parametrize(
    ("page", "index", "expected"),
    [("testing.md", 1, "2 people tracked, and 2 predicted"), ("branches.md", 0, "%, to [")],
)
def test_a_listener_gets_the_replay(page, index, expected, tmp_path):
    pytest.importorskip("message_filters")
    assert main(["scene", "generate", "--people", "2", "--duration", "3", "-o", str(tmp_path / "offices")]) == 0
    arguments = [f"bag:={tmp_path}/offices/tracks.csv", "scene:=open", "duration:=2", "wait_for_planner:=true"]
    options = {"cwd": tmp_path, "env": os.environ | OWN_DOMAIN, "text": True}
    command = [sys.executable, "-u", save_example(page, index, tmp_path / "listener.py")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as listener:
        try:
            subprocess.run(["ros2", "launch", "dsr_ros", "pipeline.launch.py", *arguments], timeout=90, **options)
        finally:
            listener.kill()
        assert expected in listener.stdout.read()
