"""Which nodes make a pipeline, and how they are started. `dsr run` and the launch file both read this."""

import json
import re
from collections.abc import Mapping
from typing import Any

from dsr_ros.errors import DsrError, unknown
from dsr_ros.hosts import HOSTS
from dsr_ros.scene import load_scene
from dsr_ros.sections import QOS_OVERRIDES, with_flat_qos
from dsr_ros.settings import Settings, without_ros_own

NODES = {
    "tracker_node": "dsr_ros.nodes.tracker:TrackerNode",
    "host_node": "dsr_ros.nodes.host:HostNode",
    "dsr_node": "dsr_ros.nodes.dsr:DsrNode",
    "output_node": "dsr_ros.nodes.output:OutputNode",
    "monitor_node": "dsr_ros.nodes.monitor:MonitorNode",
    "example_planner": "dsr_ros.nodes.examples.planner:ExamplePlanner",
    "example_host": "dsr_ros.nodes.examples.host:ExampleHost",
    "example_driver": "dsr_ros.nodes.examples.driver:ExampleDriver",
}
CORE = ("tracker_node", "host_node", "dsr_node")
EXTERNAL = "external"
"""The host that is a node started by someone else."""
RESPAWN_DELAY = 0.2  # seconds

_TOKEN = "[A-Za-z_][A-Za-z0-9_]*"


def processes(
    values: Mapping[str, Any], composed: bool = False, outputs: bool = True, monitor: bool = False
) -> list[str]:
    """Check some parameter values, and return the processes to start for them.

    A process is named by its node, or by several joined with `+`.
    """
    settings = Settings().updated(without_ros_own(values))
    load_scene(settings.scene)
    if settings.host not in (*HOSTS, EXTERNAL) and ":" not in settings.host:
        raise DsrError(f"{unknown('host', settings.host, [*HOSTS, EXTERNAL])}; or give package.module:Class")
    names = list(CORE)
    if settings.host == EXTERNAL:
        names.remove("host_node")
    if composed:
        names = ["+".join(names)]
    if outputs:
        names.append("output_node")
    if monitor:
        names.append("monitor_node")
    return names


def ros_arguments(values: Mapping[str, Any], namespace: str = "", tracks: str = "") -> list[str]:
    """Return what follows `--ros-args` to give nodes these parameter values, a namespace and their input topics."""
    if "," in tracks:
        values = {**values, "input_topics": tracks}
    elif tracks and values.get("input_topics"):  # a remap of `tracks` would have no effect
        values = {**values, "input_topics": ""}
    for topic in Settings(input_topics=values.get("input_topics", "")).inputs:
        checked_name("topic", topic)
    sim_time = values.get("use_sim_time", False)
    if not isinstance(sim_time, bool):
        raise DsrError(f"use_sim_time must be true or false, not {sim_time!r}")
    words = []
    qos = {name: value for name, value in with_flat_qos(values).items() if name.startswith(QOS_OVERRIDES)}
    for name, value in (without_ros_own(values) | qos | {"use_sim_time": sim_time}).items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    namespace = namespace.strip("/")
    if namespace:
        words += ["-r", f"__ns:=/{checked_name('namespace', namespace)}"]
    if tracks and "," not in tracks:
        words += ["-r", f"tracks:={checked_name('topic', tracks)}"]
    return words


def checked_name(what: str, name: str) -> str:
    """Return a name of a topic or a namespace, or raise `DsrError` if ROS would not take it."""
    if not re.fullmatch(f"/?{_TOKEN}(/{_TOKEN})*", name):
        raise DsrError(f"the {what} '{name}' is not a ROS name: use letters, digits and _ between slashes")
    return name
