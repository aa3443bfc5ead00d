"""For planners: the risk of a robot's paths, and a small planner that uses it."""

from dsr_ros.planning.planner import Planner
from dsr_ros.planning.risk import Risk
from dsr_ros.planning.robot import Robot

__all__ = ["Planner", "Risk", "Robot"]
