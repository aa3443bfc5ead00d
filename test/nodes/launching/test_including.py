"""The launch file among other launch files, such as Nav2's. The real `launch` runs them, but starts no process."""

from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a full ROS 2 installation")

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
)
from launch.utilities import perform_substitutions
from launch_ros.actions import PushRosNamespace

from launch import LaunchDescription, LaunchService

ROOT = Path(__file__).parents[3]
NAV2_PARAMETERS = """
amcl: {ros__parameters: {global_frame: map, use_sim_time: true}}
local_costmap: {local_costmap: {ros__parameters: {global_frame: odom, map_topic: map}}}
host_node: {ros__parameters: {hypotheses: 12}}
"""


def ours(**arguments):
    return IncludeLaunchDescription(str(ROOT / "launch" / "pipeline.launch.py"), launch_arguments=arguments.items())


@pytest.fixture
def launch(monkeypatch):
    """Runs actions; gives the commands that they would start, their notices, and the arguments left at the end."""

    def run(*actions):
        commands, notices, left = [], [], {}

        def note_command(process, context):
            commands.append(" ".join(perform_substitutions(context, word) for word in process.cmd))

        monkeypatch.setattr(ExecuteProcess, "execute", note_command)
        monkeypatch.setattr(LogInfo, "execute", lambda log, context: notices.append(log.msg[0].perform(context)))
        service = LaunchService()
        last = OpaqueFunction(function=lambda context: left.update(context.launch_configurations))
        service.include_launch_description(LaunchDescription([*actions, last]))
        assert service.run() == 0 and commands
        return commands, notices, left

    return run


@pytest.fixture
def nav2s_arguments(tmp_path):
    (tmp_path / "nav2.yaml").write_text(NAV2_PARAMETERS)
    values = {"params_file": str(tmp_path / "nav2.yaml"), "namespace": "robot1", "use_namespace": "true", "map": "m"}
    return [DeclareLaunchArgument(name, default_value=value) for name, value in values.items()]


def test_under_nav2s_arguments_we_read_our_own_sections_and_have_one_namespace(launch, nav2s_arguments):
    commands, notices, _ = launch(*nav2s_arguments, GroupAction([PushRosNamespace("robot1"), ours()]))
    assert len(commands) == 4 and notices == []
    for command in commands:
        assert "hypotheses:=12" in command and "map_topic" not in command and "use_sim_time:=false" in command
        assert "__ns:=/robot1" in command.split()


@pytest.mark.parametrize(
    ("pushed", "given", "expected"),
    [
        ("site", "dsr", "site/dsr"),
        ("site/a", "a", "site/a"),
        ("site", "/b", "b"),
        ("site", "", "site"),
        ("ba", "a", "ba/a"),
    ],
)
def test_nodes_and_player_share_the_namespace(launch, pushed, given, expected):
    commands, _, _ = launch(GroupAction([PushRosNamespace(pushed), ours(namespace=given, bag="tracks.csv")]))
    assert all(f"__ns:=/{expected}" in command.split() for command in commands[:-1])
    assert f"--namespace={expected}" in commands[-1].split()


def test_nothing_leaks_to_a_launch_file_that_comes_after(launch):
    _, _, left = launch(ours(), DeclareLaunchArgument("params_file", default_value="theirs"))
    assert left == {"params_file": "theirs"}


def test_the_documented_way_to_include_us_inherits_nothing_else(launch, nav2s_arguments):
    page = (ROOT / "docs" / "nav2.md").read_text(encoding="utf-8")
    (example,) = [block.partition("```")[0] for block in page.split("```python\n")[1:]]
    exec(example, names := {})
    theirs = [
        DeclareLaunchArgument("model", default_value="waffle"),
        DeclareLaunchArgument("use_sim_time", default_value="True"),
    ]
    commands, notices, left = launch(*nav2s_arguments, *theirs, names["people"])
    assert notices == [] and left["model"] == "waffle" and "horizon" not in left
    for words in map(str.split, commands):
        assert {"horizon:=30", 'frame:="map"', "use_sim_time:=true", "__ns:=/robot1"} <= set(words)
        assert not [word for word in words if word.startswith(("model", "hypotheses"))]


def test_a_typo_is_pointed_out(launch):
    assert launch(ours(hypothesis="8"))[1] == ["dsr_ros ignores the argument 'hypothesis'; did you mean 'hypotheses'?"]
