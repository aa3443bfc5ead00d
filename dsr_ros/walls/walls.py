"""A map that is ready for prediction."""

import numpy as np

from dsr_ros.planar import Array, as_complex
from dsr_ros.walls.field import DistanceField
from dsr_ros.walls.grid import OccupancyMap


class Walls:
    """An occupancy map with its distance field. Lone specks are not walls; nor is what is unknown or off the map.

    Making one takes about a second for 200 m at 5 cm. What has not changed since `previous` is taken from there.
    """

    def __init__(self, grid: OccupancyMap, previous: "Walls | None" = None) -> None:
        self.grid = grid
        self.field: DistanceField
        if previous is not None and grid.cells is previous.grid.cells and grid.resolution == previous.grid.resolution:
            self.field = previous.field
        else:
            self.field = DistanceField(grid.cells, grid.resolution, previous.field if previous else None)

    def clearance(self, points: Array) -> Array:
        """(...) metres from (..., 2) points to the nearest wall, to within a cell: 0 on one, and 3 at most."""
        return self.field.clearance(self.to_field(as_complex(np.asarray(points, np.float64))))

    def to_field(self, points: Array) -> Array:
        """Complex points of the frame as points of the distance field."""
        return ((points - self.grid.corner) / self.grid.axis + self.field.inset).astype(np.complex64)
