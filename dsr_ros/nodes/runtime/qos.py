"""Applies the `qos_overrides` parameters to a node's topics."""

from copy import copy
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSPolicyKind, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions

from dsr_ros.errors import unknown
from dsr_ros.sections import QOS_OVERRIDES

_POLICIES = {policy.name.lower(): policy for policy in QoSPolicyKind if policy != QoSPolicyKind.INVALID}


def overridable(node: Node, topic: str, end: str, qos: QoSProfile | int) -> dict[str, Any]:
    """Return the QoS arguments for a "publisher" or a "subscription".

    Only the policies that the user has overridden are named. rclpy would fix any other at its first value, whereas an
    input follows its publisher's.
    """
    given = node.get_parameters_by_prefix(f"{QOS_OVERRIDES}.{node.resolve_topic_name(topic)}.{end}")
    for name in given.keys() - _POLICIES.keys():
        raise unknown(f"policy in {QOS_OVERRIDES}", name, _POLICIES)
    options = QoSOverridingOptions(policy_kinds=[_POLICIES[name] for name in given])
    return {"qos_profile": copy(qos), "qos_overriding_options": options}
