"""For planners: the risk of a robot's paths, and a small planner that uses it."""

from dsr_ros.planning.risk import Risk

__all__ = ["Risk"]
