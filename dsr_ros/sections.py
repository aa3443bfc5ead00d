"""The sections of a ROS parameter file, and which of them are for our nodes."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from dsr_ros.errors import DsrError, unknown

QOS_OVERRIDES = "qos_overrides"
ROS_OWN = ("use_sim_time", QOS_OVERRIDES, "start_type_description_service")
"""Parameters that belong to ROS, and may stand in a config file beside ours."""
NODE_NAMES = ("tracker_node", "host_node", "dsr_node", "output_node", "monitor_node")
_WILDCARDS = ("*", "**")
_DEEPEST = 16  # namespaces


def without_ros_own(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that are not ROS's own parameters."""
    return {name: value for name, value in values.items() if not str(name).startswith(ROS_OWN)}


def with_flat_qos(values: Mapping[str, Any]) -> dict[str, Any]:
    """Give each nested QoS override its whole name, such as `qos_overrides./dsr/status.publisher.depth`."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if str(name).startswith(QOS_OVERRIDES) and isinstance(value, dict):
            flat |= with_flat_qos({f"{name}.{key}": inner for key, inner in value.items()})
        else:
            flat[name] = value
    return flat


def own_sections(content: Mapping[Any, Any], settings: Collection[str]) -> list[Mapping[str, Any]]:
    """Return the parts of a file that hold our settings. A plain `name: value` file is one section.

    A file is shared once some other node has a parameter that is not ours, as in Nav2's. Only our nodes' sections
    count in it, and our settings under a wildcard. In any other file all sections count, so nodes may be renamed.
    """
    sections = _sections(content, settings)
    if not sections:
        return [content]
    others = [values for node, values in sections if node not in (*NODE_NAMES, *_WILDCARDS)]
    if all(_only_settings(values, settings) for values in others):
        return [values for _, values in sections]
    own = []
    for node, values in sections:
        if node in NODE_NAMES:
            own.append(values)
        elif node in _WILDCARDS:
            own.append({name: value for name, value in values.items() if name in (*settings, *ROS_OWN)})
        elif get_close_matches(node, NODE_NAMES, cutoff=0.9) and _only_settings(values, settings):
            raise unknown("node", node, NODE_NAMES)
    return own


def _only_settings(values: Mapping[str, Any], settings: Collection[str]) -> bool:
    return all(name in settings for name in without_ros_own(values))


def _sections(
    content: Mapping[Any, Any], settings: Collection[str], path: tuple[str, ...] = ()
) -> list[tuple[str, Mapping[str, Any]]]:
    """Find each `ros__parameters` mapping, at any depth of namespaces, with its node's name."""
    nested = {key: value for key, value in content.items() if isinstance(value, dict) and key not in ROS_OWN}
    found: list[tuple[str, Mapping[str, Any]]] = []
    for key, value in nested.items():
        if key == "ros__parameters":
            found.append((path[-1].rpartition("/")[2] if path else "**", value))
            continue
        inner = _sections(value, settings, (*path, str(key))) if len(path) < _DEEPEST else []
        if not inner:
            raise unknown("section", key, ["ros__parameters"] if path else settings)
        found += inner
    misplaced = [key for key in content if key not in nested]
    if found and misplaced:
        raise DsrError(f"'{misplaced[0]}' stands outside ros__parameters; check its indentation")
    return found
