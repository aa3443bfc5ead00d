"""The settings as ROS parameters."""

from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from dsr_ros.settings import SETTINGS, Settings, parse, without_ros_own

LIVE = ("rho", "beta", "tau")
"""What can be changed while the nodes run."""


def declare_settings(node: Node, role: str) -> Settings:
    """Check all that a node was given, and declare the settings that its role uses.

    The node must have declared its overrides automatically: that is how mistyped ones are seen.
    """
    overrides: dict[str, Any] = node.get_parameters_by_prefix("")
    given = without_ros_own({name: parameter.value for name, parameter in overrides.items()})
    settings = Settings().updated({k: parse(k, v) if isinstance(v, str) else v for k, v in given.items()})
    for name in given:
        node.undeclare_parameter(name)
    for name, setting in SETTINGS.items():
        if role in setting.metadata["nodes"]:
            node.declare_parameter(name, getattr(settings, name), _descriptor(name), ignore_override=True)
    return settings


def _descriptor(name: str) -> Any:
    setting, live = SETTINGS[name], name in LIVE
    low, high = setting.metadata["range"]
    # Dynamic typing lets `ros2 param set` give 1 for 1.0; the node checks each new value itself.
    descriptor = ParameterDescriptor(description=setting.metadata["help"], read_only=not live, dynamic_typing=live)
    if type(setting.default) is int:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    elif type(setting.default) is float:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
