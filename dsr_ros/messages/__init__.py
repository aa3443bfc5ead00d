"""Converts between the messages of `msg/` and arrays. Nothing here imports rclpy.

A planner needs only `to_numpy`. The functions that read a message go by field names, so they serve rclpy's messages
and a bag's alike. The functions that make a message take a `MessageFactory`, which has the classes.
"""

from dsr_ros.messages.factory import MessageFactory
from dsr_ros.messages.hypotheses import Forecast, hypotheses_message, prediction_from, to_numpy
from dsr_ros.messages.modes import modes_message, scene_from
from dsr_ros.messages.proposals import cycle_from, proposals_message, repairs_from, repairs_message
from dsr_ros.messages.tracks import prefixes_from, prefixes_message, tracks_message

__all__ = [
    "Forecast",
    "Kit",
    "MessageFactory",
    "cycle_from",
    "hypotheses_message",
    "modes_message",
    "prediction_from",
    "prefixes_from",
    "prefixes_message",
    "proposals_message",
    "repairs_from",
    "repairs_message",
    "scene_from",
    "to_numpy",
    "tracks_message",
]

Kit = MessageFactory
"""Its released name."""
