"""Occupancy maps, and what they do to paths.

`OccupancyMap` is a map as the robot has it, and `Walls` the same map prepared for prediction.
"""

from dsr_ros.walls.grid import OccupancyMap
from dsr_ros.walls.map_file import read_map
from dsr_ros.walls.walls import Walls

__all__ = ["OccupancyMap", "Walls", "read_map"]
