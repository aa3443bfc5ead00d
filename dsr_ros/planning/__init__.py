"""For planners: the risk of a robot's paths, each person's branches, and a small planner."""

from dsr_ros.planning.branching import Branches, branches
from dsr_ros.planning.planner import Planner
from dsr_ros.planning.risk import Risk
from dsr_ros.planning.robot import Robot

__all__ = ["Branches", "Planner", "Risk", "Robot", "branches"]
