"""The shortest routes through a map to each destination of a scene, by Dijkstra's algorithm on a lattice.

Points are those of the distance field. Arrays have P or M people, and R destinations.
"""

import math

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array
from dsr_ros.scene import polygon
from dsr_ros.walls.field import DistanceField

_SPACING = 0.5  # metres between waypoints, unless there would be too many
_MOST_WAYPOINTS = 250_000
_MOST_ENTRIES = 6_000_000  # waypoints times destinations
_SURROUNDINGS = 20.0  # metres beyond the scene through which a route may lead
_NARROWEST = 0.15  # metres of clearance that a route must have
_ROOMY = 0.6  # metres of clearance beyond which more is no better
_MOVES = (0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)  # rows and columns, each also backwards
_AROUND = (np.arange(-1, 2) + 1j * np.arange(-1, 2)[:, None]).ravel()  # a square and its eight neighbours


class Routes:
    """A lattice of waypoints, each of which knows the next one toward every destination.

    `regions` are the corners of R destinations, and `extent` some points whose box holds the scene.
    """

    def __init__(self, field: DistanceField, regions: list[Array], extent: Array) -> None:
        dijkstra = load_scipy("sparse.csgraph").dijkstra
        self._field = field
        self.extent = extent
        self._low = complex(max(extent.real.min() - _SURROUNDINGS, 0), max(extent.imag.min() - _SURROUNDINGS, 0))
        width = max(min(extent.real.max() + _SURROUNDINGS, field.size.real) - self._low.real, 3 * _SPACING)
        height = max(min(extent.imag.max() + _SURROUNDINGS, field.size.imag) - self._low.imag, 3 * _SPACING)
        self._spacing = max(_SPACING, math.sqrt(width * height / min(_MOST_WAYPOINTS, _MOST_ENTRIES / len(regions))))
        self._shape = math.ceil(height / self._spacing), math.ceil(width / self._spacing)
        self._points = self._waypoints()

        graph = self._graph()
        own = np.arange(len(self._points))
        self._next = np.empty((len(regions), len(own)), np.int32)
        self._lengths = np.empty(self._next.shape, np.float32)
        for label, corners in enumerate(regions):
            lengths, following, _ = dijkstra(
                graph, directed=False, indices=self._goals(corners), return_predecessors=True, min_only=True
            )
            self._lengths[label] = lengths
            self._next[label] = np.where(following < 0, own, following)

    def enter(self, points: Array) -> tuple[Array, Array]:
        """Return the nearest waypoint in view of each point, and the (P, R) lengths of its routes; inf for none."""
        rows, columns = self._shape
        cell = (points - self._low) / self._spacing
        around = cell[:, None] + _AROUND
        options = around.imag.clip(0, rows - 1).astype(np.intp) * columns + around.real.clip(0, columns - 1).astype(int)
        lines = np.stack(np.broadcast_arrays(points[:, None], self._points[options]))
        gaps = np.abs(lines[1] - lines[0])
        usable = (gaps < 3 * self._spacing) & (self._field.clearance(lines[1]) >= _NARROWEST)
        usable[usable] = ~self._field.blocked(lines[:, usable])[0]
        nearest = options[np.arange(len(points)), np.where(usable, gaps, np.inf).argmin(axis=1)]
        return nearest, np.where(usable.any(axis=1)[:, None], self._lengths[:, nearest].T, np.inf)

    def follow(self, waypoints: Array, regions: Array, hops: int) -> Array:
        """Return the (hops, M) points after some waypoints, on the way to their regions. The last one repeats."""
        visited = np.empty((hops, len(waypoints)), np.intp)
        table = regions * len(self._points)
        for hop in range(hops):
            waypoints = self._next.take(table + waypoints)
            visited[hop] = waypoints
        return self._points.take(visited)

    def _waypoints(self) -> Array:
        """Choose in each square of the lattice the point nearest its middle that has room. So doors get one."""
        rows, columns = np.indices(self._shape).reshape(2, -1)
        middles = (self._low + self._spacing * (columns + 0.5 + 1j * (rows + 0.5))).astype(np.complex64)
        cramped = np.flatnonzero(self._field.clearance(middles) < _ROOMY)
        fifths = np.linspace(-0.4, 0.4, 5)
        shifts = (self._spacing * (fifths + 1j * fifths[:, None])).astype(np.complex64).ravel()
        room = np.minimum(self._field.clearance(middles[cramped, None] + shifts), _ROOMY)
        middles[cramped] += shifts[(room - 0.1 * np.abs(shifts)).argmax(axis=1)]
        return middles

    def _graph(self) -> object:
        """Link the waypoints that see each other. A link that passes close to a wall counts as longer."""
        rows, columns = np.indices(self._shape).reshape(2, -1)
        (height, width) = self._shape
        links = []
        along = np.linspace(0, 1, 8, dtype=np.float32)[:, None]
        for up, right in _MOVES:
            first = np.flatnonzero((rows + up < height) & (columns + right >= 0) & (columns + right < width))
            second = first + up * width + right
            ends = np.stack([self._points[first], self._points[second]])
            step = ends[1] - ends[0]
            room = self._field.clearance(ends[0] + step * along).min(axis=0)
            usable = room >= _NARROWEST
            usable[usable] = ~self._field.blocked(ends[:, usable])[0]
            cost = np.abs(step) * (1 + 2 * np.maximum(1 - room / _ROOMY, 0))
            links.append((cost[usable], first[usable], second[usable]))
        costs, firsts, seconds = map(np.concatenate, zip(*links, strict=True))
        return load_scipy("sparse").csr_matrix((costs.astype(np.float64), (firsts, seconds)), (len(rows), len(rows)))

    def _goals(self, corners: Array) -> Array:
        """Return the waypoints inside a destination, and the one nearest its centre."""
        gaps = np.abs(self._points - corners.mean())
        near = np.flatnonzero(gaps <= np.abs(corners - corners.mean()).max())
        return np.union1d(near[polygon.contains(corners, self._points[near])], [gaps.argmin()])
