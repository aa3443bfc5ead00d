import argparse
import subprocess
import sys
from importlib import import_module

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


def help_of(words, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--help"])
    return capsys.readouterr().out


def test_the_help_parts_a_robots_commands_from_those_for_research(capsys):
    robot, research = help_of([], capsys).split("commands for research:")
    assert "\n  check " in robot and "\n  study " in research and "\n  study " not in robot


def test_each_study_has_a_page_of_its_own(capsys):
    laser, places = (help_of(["study", name], capsys) for name in ("laser", "places"))
    assert "--empty" in laser and "--ahead" not in laser and "dsr study laser hall_bag" in laser
    assert "--ahead" in places and "--empty" not in places


@pytest.mark.parametrize(
    ("command", "old", "new"),
    [
        ("run", "--tracks-topic /a", "--topic /a"),
        ("play t.csv", "--tracks-topic /a", "--to /a"),
        ("evaluate", "--predictors cv goalnet", "--hosts cv goalnet"),
        ("navigate", "--predictors fan", "--hosts fan"),
        ("navigate", "--animate t.gif", "--plot t.gif"),
        ("nav2", "--arms plain", "--hosts plain"),
        ("nav2", "--draw t.gif", "--plot t.gif"),
        ("scene fit", "--picture p.png t.csv -o s.yaml", "--plot p.png t.csv -o s.yaml"),
    ],
)
def test_an_options_old_name_works_but_is_not_listed(command, old, new, capsys):
    name, *words = command.split()
    parser = argparse.ArgumentParser()
    import_module(f"dsr_ros.cli.{name}").add_arguments(parser)
    assert parser.parse_args(words + old.split()) == parser.parse_args(words + new.split())
    assert old.split()[0] not in help_of(command.split(), capsys)


def test_a_scene_that_is_left_out_is_said_with_its_remedy(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("time,id,x,y\n" + "".join(f"{k / 10},a,{k / 8},2\n" for k in range(9)))
    words = ["predict", str(tmp_path / "t.csv"), "--host", "cv", "-o", str(tmp_path / "out.npz")]
    assert main(words) == 0 and "give --scene open" in capsys.readouterr().err
    assert main([*words, "--scene", "edinburgh"]) == 0 and "note" not in capsys.readouterr().err
