"""Declares the settings as ROS parameters."""

from collections.abc import Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from dsr_ros.settings import SETTINGS, Settings, parse, without_ros_own

LIVE_SETTINGS = ("rho", "beta", "tau", "repair", "spread", "learn", "coast")
"""The settings that can be changed while the nodes run. The others can be changed while a node is unconfigured."""


def declare_settings(node: Node, role: str) -> Settings:
    """Check every parameter that a node was given, and declare the settings that its role uses.

    The node must have declared its overrides automatically, so that mistyped names are seen here.
    """
    overrides: dict[str, Any] = node.get_parameters_by_prefix("")
    given = values_of(overrides.values())
    settings = Settings().updated(given)

    for name in given:
        node.undeclare_parameter(name)
    for name, setting in SETTINGS.items():
        if role in setting.metadata["nodes"]:
            node.declare_parameter(name, getattr(settings, name), _descriptor(name), ignore_override=True)
    return settings


def values_of(parameters: Iterable[Parameter]) -> dict[str, Any]:
    """Return the values of the parameters that are not ROS's own."""
    given = without_ros_own({parameter.name: parameter.value for parameter in parameters})
    return {name: parse(name, value) if isinstance(value, str) else value for name, value in given.items()}


def _descriptor(name: str) -> ParameterDescriptor:
    setting = SETTINGS[name]
    # Dynamic typing lets `ros2 param set` give 1 for 1.0. The node checks each new value itself.
    descriptor = ParameterDescriptor(description=setting.metadata["help"], dynamic_typing=True)
    if name not in LIVE_SETTINGS:
        descriptor.additional_constraints = "It can be changed only while the node is unconfigured."
    low, high = setting.metadata["range"]
    if type(setting.default) is int:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    elif type(setting.default) is float:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
