"""Occupancy maps, and what they do to paths.

`OccupancyMap` is a map as the robot has it, and `Walls` the same map prepared for prediction.
"""

from dsr_ros.walls.grid import OccupancyMap
from dsr_ros.walls.map_file import read_map, save_map
from dsr_ros.walls.walls import Walls, load_walls
from dsr_ros.walls.ways import Ways

__all__ = ["OccupancyMap", "Walls", "Ways", "load_walls", "read_map", "save_map"]
