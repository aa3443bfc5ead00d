"""A released path of `dsr_ros.datasets.simulation`."""

from dsr_ros.datasets.simulation import simulate_crowd

__all__ = ["simulate_crowd"]
