"""Scripted scenarios: everyday scenes, in which the robot must get by, and encounters with someone timed to meet it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dsr_ros.lab.nav2.scenario import TIMES, Scenario, floor_about
from dsr_ros.planar import Array, as_xy
from dsr_ros.walls import OccupancyMap
from dsr_ros.walls.grid import FULL

KINDS = ("head-on", "crossing", "overtaking", "overtaken", "standing", "corner", "tracker dies")
"""Of the encounters."""
APPEARING = "appearing"
"""One more kind: a walker appears 5 m ahead of the driving robot, and comes straight at it."""
CORNER_ROUTE = np.r_[0, 2 + 1j + np.exp(1j * np.linspace(-np.pi / 2, 0, 32)), 3 + 3.5j]
"""The middle of a corridor, 2.5 m wide, that turns left."""
_CORNER_WALLS = [(-4 + 1.25j, 1.75 + 1.25j, 1.75 + 7j), (-4 - 1.25j, 4.25 - 1.25j, 4.25 + 7j)]
_ROBOT_SPEED = 0.48  # m/s
_ROBOT_START = 0.4  # seconds that are lost in getting up to that speed

Walls = Sequence[Sequence[complex]]
"""The corners of each wall."""


def scenes() -> list[Scenario]:
    """Return the everyday scenes, in which the robot drives 7 m along the x axis."""

    def scene(kind: str, people: Sequence[complex], walls: Walls = (), **how: bool) -> Scenario:
        walks = np.tile(np.array(people, complex), (len(TIMES), 1))
        return Scenario(kind, 0, 7, _floor(7, walls), walks, **how)  # type: ignore[arg-type]

    def corridor(width: float) -> Walls:
        return [(-4 + side * width / 2, 11 + side * width / 2) for side in (1j, -1j)]

    return [
        scene("someone beside a door", [3.6 + 0.75j], [(4 - 4j, 4 - 0.475j), (4 + 0.475j, 4 + 4j)]),
        scene("people sit along a corridor", [x + y for x in range(2, 7) for y in (0.8j, -0.8j)], corridor(2.05)),
        scene("someone beside the goal", [7 + 0.8j]),
        scene("someone beyond the goal", [7.8]),
        scene("a companion", [0.8j], following=True),
        scene("a follower", [-1], following=True),
        scene("a false track in a corridor", [4], corridor(1.55), solid=False),
        scene("a false track in a room", [4], solid=False),
        scene("nobody in a corridor", [], corridor(2.05)),
    ]


def encounters(count: int, seed: int, kinds: Sequence[str] = KINDS) -> list[Scenario]:
    """Return encounters of each kind in turn, with speeds, angles and offsets drawn at random.

    Each is timed so that a robot which keeps to its route at Nav2's stock speed would meet the walker.
    """
    return [_encounter(kinds[number % len(kinds)], np.random.default_rng([seed, number])) for number in range(count)]


def _encounter(kind: str, rng: np.random.Generator) -> Scenario:
    if kind == APPEARING:
        return _appearing(rng)
    distance = rng.uniform(2.3, 3.3)  # metres along the route at which they meet
    aside = rng.uniform(-0.25, 0.25)  # metres
    speed = rng.uniform(0.8, 1.4)  # m/s
    meeting = _ROBOT_START + distance / _ROBOT_SPEED
    if kind == "corner":  # the walker comes the other way along the robot's route
        goal = complex(CORNER_ROUTE[-1])
        way: Array = np.r_[-20, CORNER_ROUTE, goal + 20j]
        along = np.cumsum(np.abs(np.diff(way, prepend=way[0]))) - 20
        walk = np.interp(distance - speed * (TIMES - meeting), along, way) + aside * (1 - 1j)
        return Scenario(kind, 0, goal, _floor(goal, _CORNER_WALLS), walk[:, None], (0.0, np.pi / 2))

    degrees = {"head-on": 180, "crossing": 90, "tracker dies": 90}.get(kind, 0)
    heading = np.radians(degrees + rng.uniform(-1, 1) * (30 if degrees == 90 else 8)) * rng.choice([-1, 1])
    speed = {"standing": 0.0, "overtaking": speed / 5}.get(kind, speed)
    walk = distance + 1j * aside + (TIMES - meeting) * speed * np.exp(1j * heading)
    death = meeting - rng.uniform(1.5, 3.0)
    outage = (death, death + 6) if kind == "tracker dies" else (0.0, 0.0)
    return Scenario(kind, 0, 6, _floor(6), walk[:, None], outage=outage)


def _appearing(rng: np.random.Generator) -> Scenario:
    moment = 1.5  # seconds after the robot sets off
    start = (moment - _ROBOT_START) * _ROBOT_SPEED + 5 + 1j * rng.uniform(-0.2, 0.2)
    walk = np.where(moment <= TIMES, start - rng.uniform(0.8, 1.6) * (TIMES - moment), np.nan)
    return Scenario(APPEARING, 0, 5, _floor(5), walk[:, None])


def _floor(goal: complex, walls: Walls = ()) -> OccupancyMap:
    floor = floor_about(0, goal)
    for start, end in (pair for wall in walls for pair in pairwise(wall)):
        cells = floor.in_cells(as_xy(np.linspace(start, end, 1000, dtype=complex)))
        rows, columns = np.minimum([cells.imag, cells.real], np.c_[[*floor.cells.shape]] - 1).astype(int)
        floor.cells[rows, columns] = FULL
    return floor
