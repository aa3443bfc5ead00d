"""Generated buildings, as a map and a scene, for demos, tests and studies."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.scene import Mode, Scene
from dsr_ros.walls import OccupancyMap
from dsr_ros.walls.grid import FREE, FULL, UNKNOWN

Box = tuple[float, float, float, float]
"""x_min, y_min, x_max, y_max."""

_RESOLUTION = 0.05  # metres per cell
_WALL = 0.15  # metres thick
_BORDER = 0.5  # metres of map beyond the floors


def t_junction(width: float = 2.0, length: float = 10.0) -> tuple[OccupancyMap, Scene]:
    """Make a corridor that comes from the south, and at y = 0 meets one that runs west and east."""
    floors, ends = _corridors(width, length, length, length)
    return _plan("junction", floors, ends)


def generate_building(seed: int = 0) -> tuple[OccupancyMap, Scene]:
    """Make a T-junction with rooms along its corridors. The rooms and the corridors' ends are the destinations."""
    rng = np.random.default_rng(seed)
    width = rng.uniform(1.8, 2.6)  # of the corridors; all lengths are metres
    depth = rng.uniform(3, 4)  # of the northern rooms
    west, east, south = rng.uniform(7, 10, 3)
    floors, places = _corridors(width, west, east, south)

    shares = rng.uniform(1, 1.6, rng.integers(3, 5))
    edges = np.r_[0, shares.cumsum()] / shares.sum() * (west + east + _WALL) - west
    side = width / 2 + _WALL
    north = width + _WALL
    rooms = [(left, north, right - _WALL, north + depth) for left, right in pairwise(edges)]
    for left, _, right, _ in rooms:
        door = rng.uniform(left + 0.3, right - 1.5)
        floors.append((door, width, door + rng.uniform(0.9, 1.2), north))
    for left, right in (-west, -side), (side, east):  # these open onto the southern corridor
        rooms.append((left, -south + 2, right, -_WALL))
        door = rng.uniform(-south + 2.3, -3)
        floors.append((min(right, 0), door, max(left, 0), door + rng.uniform(0.9, 1.2)))
    for number, (x0, y0, x1, y1) in enumerate(rooms, 1):
        places[f"room_{number}"] = _square((x0 + x1) / 2, (y0 + y1) / 2, 1.5)
    return _plan("building", floors + rooms, places)


def _corridors(width: float, west: float, east: float, south: float) -> tuple[list[Box], dict[str, Box]]:
    """Return the floors of a T, and its three ends."""
    half = width / 2
    ends = {"south": (0, half - south), "west": (half - west, half), "east": (east - half, half)}
    floors = [(-half, -south, half, 0), (-west, 0, east, width)]
    return floors, {name: _square(x, y, 0.8 * width) for name, (x, y) in ends.items()}


def _square(x: float, y: float, side: float) -> Box:
    return x - side / 2, y - side / 2, x + side / 2, y + side / 2


def _plan(name: str, floors: Sequence[Box], places: dict[str, Box]) -> tuple[OccupancyMap, Scene]:
    """Make the scene, and a map with walls round the floors and the unknown beyond, as a laser would map them."""
    boxes = np.array(floors)
    low = (boxes[:, :2].min(axis=0) - _BORDER).round(1)
    high = (boxes[:, 2:].max(axis=0) + _BORDER).round(1)
    x, y = (np.arange(start + _RESOLUTION / 2, end, _RESOLUTION) for start, end in zip(low, high, strict=True))

    def within(margin: float) -> Array:
        across = (boxes[:, :1] - margin < x) & (x < boxes[:, 2:3] + margin)
        up = (boxes[:, 1:2] - margin < y) & (y < boxes[:, 3:] + margin)
        return up.T @ across

    cells = np.select([within(0), within(_WALL)], [FREE, FULL], UNKNOWN).astype(np.int8)
    modes = []
    for place, box in places.items():
        x0, y0, x1, y1 = np.round(box, 2).tolist()
        modes.append(Mode(place, polygon=((x0, y0), (x1, y0), (x1, y1), (x0, y1))))
    return OccupancyMap(cells, _RESOLUTION, (float(low[0]), float(low[1]), 0.0)), Scene(name, modes, [*low, *high])
