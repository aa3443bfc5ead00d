"""A start, a goal, a floor, and people who ignore the robot. Points are complex numbers, x + iy, in metres."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.lab.datasets.laser_worlds import draw_fade_ranges
from dsr_ros.planar import Array, as_xy
from dsr_ros.walls import OccupancyMap
from dsr_ros.walls.grid import FULL

TICK = 0.05
"""Seconds; the period of Nav2's stock controller."""
LEAD = 3.0
"""Seconds for which the robot stands and watches before it gets its goal."""
LIMIT = 60.0
"""Seconds that it then has to arrive."""
TIMES = TICK * np.arange(-round(LEAD / TICK), round(LIMIT / TICK) + 1)
TRACKER_RANGE = 8.0
"""Metres that the tracker sees."""
RESOLUTION = 0.05  # metres per cell of the map
_MARGIN = 4.0  # metres of floor about the start and the goal


@dataclass(frozen=True, eq=False)
class Scenario:
    """The setting of one trip."""

    kind: str
    start: complex
    goal: complex
    floor: OccupancyMap
    walks: Array
    """(len(TIMES), P) where each person is; NaN while they are not there."""
    headings: tuple[float, float] = (0.0, 0.0)
    """Of the robot at the start, and at the goal."""
    outage: tuple[float, float] = (0.0, 0.0)
    """From when to when the tracker sends nothing."""
    solid: bool = True
    """Whether the people are really there. If not, only the tracker reports them."""
    following: bool = False
    """Whether people keep abreast of the robot: their x is relative to its."""
    recorded: bool = False
    """Whether the people are real ones."""

    def people(self, tick: int, robot: complex) -> Array:
        """Return the (P,) positions of the people at `TIMES[tick]`, or at the last of those times."""
        positions = self.walks[min(tick, len(TIMES) - 1)]
        return positions + robot.real if self.following else positions

    def in_view(self, robot: complex, people: Array) -> Array:
        """Return the indices of those whom a tracker on the robot sees: near enough, and not behind a wall."""
        near = np.flatnonzero(np.abs(people - robot) < TRACKER_RANGE)
        lines = np.stack([np.full(len(near), robot), people[near]], axis=1)
        return near[~self.floor.touches(as_xy(lines))]

    def fade_ranges(self) -> Array:
        """Return the (P,) metres at which each person's trousers return half of the beams. Some are dark."""
        rng = np.random.default_rng(zlib.crc32(self.walks.tobytes()))
        return draw_fade_ranges(rng, self.walks.shape[1])

    def emptied(self) -> "Scenario":
        """Return the same route with nobody there."""
        return replace(self, walks=self.walks[:, :0], outage=(0.0, 0.0))


def floor_about(start: complex, goal: complex, building: OccupancyMap | None = None) -> OccupancyMap:
    """Return the map about a start and a goal: that part of a building, or else an open one."""
    ends = as_xy(np.array([start, goal], complex))
    corner = ends.min(axis=0) - _MARGIN
    columns, rows = np.ceil((ends.max(axis=0) + _MARGIN - corner) / RESOLUTION).astype(int)
    cells = np.zeros((rows, columns), np.int8)
    if building is not None:
        centres = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5
        cells[building.occupied(corner + RESOLUTION * centres)] = FULL
    return OccupancyMap(cells, RESOLUTION, (*corner.tolist(), 0.0))
