"""A map that is ready for prediction."""

import numpy as np

from dsr_ros.planar import Array, as_complex
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.walls.field import DistanceField
from dsr_ros.walls.grid import OccupancyMap
from dsr_ros.walls.map_file import read_map
from dsr_ros.walls.routes import Routes

_DRIFT = 0.2  # metres that a scene may move on the map before its routes are worked out again


class Walls:
    """An occupancy map with its distance field. Noise is no wall; nor is what is unknown or off the map.

    Making one takes seconds for a large map. What has not changed since `previous` is taken from there.
    """

    def __init__(self, grid: OccupancyMap, previous: "Walls | None" = None) -> None:
        self.grid = grid
        self.axis = np.complex64(grid.axis)
        """A vector of the distance field, times this, is a vector of the frame."""
        self.field: DistanceField
        self._routes: dict[str, Routes] = {}
        if previous is not None and _same_cells(grid, previous.grid):
            self.field = previous.field
            self._routes = dict(previous._routes)
        else:
            self.field = DistanceField(grid.cells, grid.resolution, previous.field if previous else None)

    def clearance(self, points: Array) -> Array:
        """Return the metres from (..., 2) points to the nearest wall, to within a cell: 0 on one, and 3 at most."""
        return self.field.clearance(self.to_field(as_complex(np.asarray(points, np.float64))))

    def to_field(self, points: Array) -> Array:
        """Convert complex points of the frame to points of the distance field."""
        return ((points - self.grid.corner) / self.grid.axis + self.field.inset).astype(np.complex64)

    def routes(self, scene: Scene) -> Routes | None:
        """Return the routes to a scene's destinations, if it has any. The first call works them out."""
        if scene.is_open or scene.bounds is None:
            return None
        x = scene.bounds[[0, 0, 2, 2]]
        y = scene.bounds[[1, 3, 1, 3]]
        extent = self.to_field(x + 1j * y)
        known = self._routes.get(scene.fingerprint)
        if known is None or np.abs(known.extent - extent).max() > _DRIFT:
            regions = [self.to_field(scene.modes[label].corners) for label in np.flatnonzero(scene.regions)]
            known = Routes(self.field, regions, extent)
            self._routes[scene.fingerprint] = known
        return known


def load_walls(settings: Settings) -> Walls | None:
    """Load the walls of `settings.map_file`, which lies in the fixed frame, if there is one."""
    return Walls(read_map(settings.map_file)) if settings.map_file else None


def _same_cells(grid: OccupancyMap, other: OccupancyMap) -> bool:
    return grid.resolution == other.resolution and (
        grid.cells is other.cells or np.array_equal(grid.cells, other.cells)
    )
