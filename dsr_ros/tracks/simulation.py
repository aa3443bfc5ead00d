"""A released path of `dsr_ros.lab.datasets.simulation`."""

from dsr_ros.lab.datasets.simulation import simulate_crowd

__all__ = ["simulate_crowd"]
