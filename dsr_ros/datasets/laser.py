"""A released path of `dsr_ros.lab.datasets.laser`."""

from dsr_ros.lab.datasets.laser import Legs, SimulatedLaser, level

__all__ = ["Legs", "SimulatedLaser", "level"]
