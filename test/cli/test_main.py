import subprocess
import sys

import pytest

from dsr_ros.cli.main import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"example:\n  dsr {command}" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["run", "demo", "bench"])
def test_a_command_that_lacks_ros_says_what_to_do(command, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main([command]) == 2 and "./run" in capsys.readouterr().err


def test_the_core_loads_neither_ros_nor_torch():
    code = "import sys, dsr_ros.pipeline, dsr_ros.messages; print({'rclpy', 'torch', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
