"""A released path of `dsr_ros.lab.datasets.laser`."""

from dsr_ros.lab.datasets.laser import SimulatedLaser

__all__ = ["SimulatedLaser"]
