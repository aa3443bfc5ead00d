"""Pictures of scenes and predictions. They need no display, and leave pyplot's state alone."""

from dsr_ros.plotting.canvas import check_picture
from dsr_ros.plotting.predictions import animate, draw_prediction
from dsr_ros.plotting.repair import draw_repair, repair_visibility
from dsr_ros.plotting.scenes import draw_scene

__all__ = ["animate", "check_picture", "draw_prediction", "draw_repair", "draw_scene", "repair_visibility"]
