"""The pipeline's nodes. Every setting is an argument: see `ros2 launch dsr_ros pipeline.launch.py --show-args`."""

from difflib import get_close_matches
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit, OnShutdown
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from dsr_ros.errors import EXIT_REFUSED, DsrError
from dsr_ros.nodes.launching.process_table import RESPAWN_DELAY, processes, ros_arguments
from dsr_ros.nodes.launching.rviz import rviz_config
from dsr_ros.settings import SETTINGS, Settings, parse, read_config, without_ros_own
from launch import LaunchDescription

ARGUMENTS = {
    "params_file": ("", "a parameter file such as config/params.yaml; arguments override it"),
    "namespace": ("", "the namespace of all nodes and topics"),
    "tracks": ("", "the topics of lasers, lidars, detectors or trackers, parted by commas (when empty: 'tracks')"),
    "use_sim_time": ("", "whether the nodes follow /clock; by default only with a bag"),
    "composed": ("false", "whether tracker, host and DSR share one process, which is faster"),
    "outputs": ("true", "whether to start the node for markers, the speed limit, the grid and Autoware's objects"),
    "monitor": ("false", "whether to start the node that reports if repair helps"),
    "rviz": ("false", "whether to open RViz on the predictions"),
    "bag": ("", "a bag or track file to play; the launch ends with it"),
    "rate": ("1", "how much faster than real time the bag plays"),
    "loop": ("false", "whether the bag starts again at its end"),
    "skip_idle": ("false", "whether stretches of the bag with nobody in view are cut short"),
    "start": ("0", "the seconds of the bag that are passed over"),
    "duration": ("", "the seconds of the bag that are played; by default all"),
    "wait_for_planner": ("false", "whether the bag waits until a node of yours subscribes to dsr/hypotheses"),
}
_PLAYER_WAIT = "60"  # seconds that the nodes may take to start
_NOT_TYPOS = {"ros_namespace", "use_namespace", "map", "rviz_config_file"}  # launch's own, and Nav2's


def generate_launch_description():
    """Declare every argument, and start the pipeline once their values are known."""
    settings = {
        name: ("", f"{setting.metadata['help']} (when empty: {setting.default!r})")
        for name, setting in SETTINGS.items()
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in (ARGUMENTS | settings).items()
    ]
    # The group keeps our defaults from a launch file that includes this one.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=_pipeline)])])


def _pipeline(context):
    """Return the actions that start the nodes, and the player if there is a bag."""
    given = context.launch_configurations
    values = read_config(Path(given["params_file"]).expanduser()) if given["params_file"] else {}
    values |= {name: parse(name, given[name]) for name in SETTINGS if given[name]}
    if given["use_sim_time"]:
        values["use_sim_time"] = _flag(given, "use_sim_time")
    elif given["bag"]:
        values["use_sim_time"] = True

    names = processes(values, **{name: _flag(given, name) for name in ("composed", "outputs", "monitor")})
    arguments = ros_arguments(values, tracks=given["tracks"])
    actions = _typos(given)
    for name in names:
        node = Node(
            package="dsr_ros",
            executable="composed" if "+" in name else name,
            arguments=[name] if "+" in name else [],
            namespace=_namespace(given) or None,
            ros_arguments=arguments,
            output="screen",
            respawn=True,
            respawn_delay=RESPAWN_DELAY,
        )
        actions += [RegisterEventHandler(OnProcessExit(target_action=node, on_exit=partial(_ended, name))), node]
    if _flag(given, "rviz"):
        actions += _rviz(given, values)
    if given["bag"]:
        actions.append(_player(given, values))
    return actions


def _namespace(given):
    """Return our namespace, inside any that an including launch file has pushed.

    Nav2's launch files push their `namespace` argument and pass it on too. It then counts once.
    """
    own = given["namespace"]
    pushed = given.get("ros_namespace", "").strip("/")
    if own.startswith("/"):
        return own
    parts = [pushed] if f"/{pushed}".endswith("/" + own.strip("/")) else [pushed, own.strip("/")]
    return "".join(f"/{part}" for part in parts if part)


def _rviz(given, values):
    """Return the actions that open RViz, and that remove its file at the end."""
    settings = Settings().updated(without_ros_own(values))
    with NamedTemporaryFile("w", prefix="dsr_", suffix=".rviz", delete=False) as file:
        file.write(rviz_config(settings, Settings(input_topics=given["tracks"]).inputs or settings.inputs))
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=_namespace(given) or None,
        arguments=["-d", file.name],
        parameters=[{"use_sim_time": values.get("use_sim_time", False)}],
    )
    remove = OpaqueFunction(function=lambda _: Path(file.name).unlink(missing_ok=True))
    return [RegisterEventHandler(OnShutdown(on_shutdown=[remove])), rviz]


def _player(given, values):
    """Return the action that plays the bag."""
    namespace = _namespace(given).strip("/")
    topics = given["tracks"] or Settings(input_topics=values.get("input_topics", "")).input_topics
    options = {"namespace": namespace, "to": topics, "rate": given["rate"], "wait": _PLAYER_WAIT}
    options |= {name: given[name] for name in ("start", "duration") if given[name]}
    for_player = [name for name in values if name == "frame" or name.endswith("_field")]
    options |= {name.replace("_", "-"): values[name] for name in for_player}
    command = [ExecutableInPackage("dsr", "dsr_ros"), "play", given["bag"]]
    command += [f"--{name}={value}" for name, value in options.items()]
    command += [
        "--" + name.replace("_", "-") for name in ("loop", "skip_idle", "wait_for_planner") if _flag(given, name)
    ]
    return ExecuteProcess(cmd=command, name="player", output="screen", on_exit=partial(_ended, "player"))


def _ended(name, event, context):
    """Handle the end of a process: end the launch if it was the player, or if it refused its settings."""
    if context.is_shutdown:
        return None
    if event.returncode == EXIT_REFUSED:  # starting it again cannot help
        raise DsrError(f"{name} cannot start, for the reason above")
    return Shutdown(reason="the bag has ended") if name == "player" else None


def _flag(given, name):
    word = given[name].lower()
    if word not in ("true", "false", "1", "0"):
        raise DsrError(f"{name} must be true or false, not '{given[name]}'")
    return word in ("true", "1")


def _typos(given):
    """Point out arguments that look mistyped. It is only a notice, since an including launch file's are seen too."""
    known = [*ARGUMENTS, *SETTINGS]
    return [
        LogInfo(msg=f"dsr_ros ignores the argument '{name}'; did you mean '{nearest}'?")
        for name in given.keys() - {*known, *_NOT_TYPOS}
        for nearest in get_close_matches(name, known, n=1, cutoff=0.7)
    ]
