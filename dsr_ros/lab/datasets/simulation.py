"""A simulated crowd, for demos, tests and benchmarks where there are no real tracks.

People walk from one of a scene's destinations to another. They swerve, step aside for each other,
pause, and now and then change their minds. Whoever arrives is replaced at once by someone new.
In a building they take the shortest route, and keep clear of its walls.
"""

import math

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.planar import Array, as_xy, direction
from dsr_ros.scene import Scene
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Recording
from dsr_ros.walls import Walls
from dsr_ros.walls.bending import walk

START = NS
"""The first stamp. It is not zero, which ROS takes for "no stamp"."""
_STEP = 0.1  # seconds
_SPEED = 1.25  # m/s, on average
_SPEED_SPREAD = 0.2  # m/s
_RELAXATION = 0.6  # seconds in which a person takes up the velocity that they want
_SWERVE = 0.3  # radians off the straight line
_SWERVE_TIME = 3.0  # seconds that a swerve lasts
_PAUSE_RATE = 0.02  # pauses per second
_CHANGE_RATE = 0.04  # changes of destination per second
_ARRIVAL = 0.3  # metres from the door at which a walk ends
_COMFORT = 0.8  # metres within which people push each other away
_NOISE = 0.015  # metres, of the tracker
_WALL_GAP = 0.3  # metres that people keep from a wall
_WALL_REACH = 0.6  # metres from which they begin to turn away from it
_SWERVE_INDOORS = 0.5  # of that in the open


def simulate_crowd(scene: Scene, people: int, seconds: float, seed: int = 0, walls: Walls | None = None) -> Recording:
    """Simulate tracks at 10 Hz, with `people` in view at all times. In an open scene they cross a round square."""
    if not 1 <= people <= limits.PEOPLE:
        raise DsrError(f"people must be from 1 to {limits.PEOPLE}, not {people}")
    if not 0 < seconds < math.inf:
        raise DsrError(f"seconds must be positive, not {seconds}")
    rng = np.random.default_rng(seed)
    doors, labels = _doors(scene, people, rng)
    crowd = _Crowd(doors, people, rng) if walls is None else _IndoorCrowd(doors, labels, people, rng, scene, walls)
    frames = max(round(seconds / _STEP), 1)
    numbers = np.empty((frames, people), np.int64)
    points = np.empty((frames, people), np.complex128)
    for frame in range(frames):
        numbers[frame] = crowd.number
        points[frame] = crowd.position
        crowd.advance()
    stamps = np.repeat(START + round(_STEP * NS) * np.arange(frames, dtype=np.int64), people)
    positions = as_xy(points.ravel()) + rng.normal(0, _NOISE, (frames * people, 2))
    return Recording.from_rows("simulated crowd", stamps, list(map(str, numbers.ravel().tolist())), positions)


def _doors(scene: Scene, people: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw complex points at which walks begin and end, and the label of each."""
    if scene.is_open:
        return max(8.0, math.sqrt(people)) * np.exp(2j * np.pi * rng.random(1024)), np.zeros(1024, int)
    labels = rng.choice(np.flatnonzero(scene.regions), 1024)
    return scene.centres[labels] + 0.7 * scene.scatter(labels, rng), labels


class _Crowd:
    """One row a person in view; points and velocities are complex."""

    def __init__(self, doors: Array, people: int, rng: np.random.Generator) -> None:
        self.doors = doors
        self.rng = rng
        self.entered = 0
        self.number, self.door = np.zeros((2, people), np.int64)
        self.position, self.velocity = np.zeros((2, people), np.complex128)
        self.speed, self.swerve, self.pause = np.zeros((3, people))
        self._enter(np.arange(people))
        self._set_out()

    def advance(self) -> None:
        rng = self.rng
        count = len(self.number)
        changing = rng.random(count) < _CHANGE_RATE * _STEP
        self.door[changing] = self._far_from(self.position[changing])
        stopping = rng.random(count) < _PAUSE_RATE * _STEP
        self.pause = np.where(stopping, rng.uniform(1, 4, count), self.pause - _STEP)
        memory = math.exp(-_STEP / _SWERVE_TIME)
        self.swerve = memory * self.swerve + _SWERVE * math.sqrt(1 - memory**2) * rng.standard_normal(count)

        heading = self._heading(np.arange(count), self.swerve)
        wanted = np.where(self.pause > 0, 0, self.speed * direction(heading + self._push()))
        self.velocity += (wanted - self.velocity) * (_STEP / _RELAXATION)
        self._move()
        self._enter(np.flatnonzero(np.abs(self.doors[self.door] - self.position) < _ARRIVAL))

    def _set_out(self) -> None:
        """Put the first people under way."""
        self.position += self.rng.uniform(0, 0.7, len(self.door)) * (self.doors[self.door] - self.position)

    def _heading(self, rows: Array, swerve: Array | float = 0.0) -> Array:
        return direction(self.doors[self.door[rows]] - self.position[rows]) * np.exp(1j * swerve)

    def _move(self) -> None:
        self.position += self.velocity * _STEP

    def _push(self) -> Array:
        """Return the push away from the nearest person. It is weaker than the pull of the goal, so nobody jams."""
        local = (self.position - self.doors[0]).astype(np.complex64)
        gaps = np.abs(local[:, None] - local)
        np.fill_diagonal(gaps, np.inf)
        away = direction(local - local[gaps.argmin(axis=1)])
        return 0.9 * away * np.clip(2 - 2 * gaps.min(axis=1) / _COMFORT, 0, 1)

    def _enter(self, rows: Array) -> None:
        rng = self.rng
        count = len(rows)
        self.number[rows] = self.entered + 1 + np.arange(count)
        self.entered += count
        self.position[rows] = rng.choice(self.doors, count)
        self.door[rows] = self._far_from(self.position[rows])
        self.speed[rows] = np.clip(rng.normal(_SPEED, _SPEED_SPREAD, count), 0.6, 1.9)
        self.swerve[rows] = rng.normal(0, _SWERVE, count)
        self.pause[rows] = 0
        self.velocity[rows] = self.speed[rows] * self._heading(rows)

    def _far_from(self, points: Array) -> Array:
        """Choose for each point the farthest of a few random doors."""
        options = self.rng.choice(len(self.doors), (len(points), 3))
        return options[np.arange(len(points)), np.abs(self.doors[options] - points[:, None]).argmax(axis=1)]


class _IndoorCrowd(_Crowd):
    """A crowd that takes the routes through a map."""

    def __init__(
        self, doors: Array, labels: Array, people: int, rng: np.random.Generator, scene: Scene, walls: Walls
    ) -> None:
        routes = walls.routes(scene)
        if routes is None:
            raise DsrError("a crowd in a map needs a scene of destinations to walk between")
        self.walls = walls
        self.routes = routes
        regions = (scene.regions.cumsum() - 1)[labels]
        _, lengths = routes.enter(walls.to_field(doors))
        linked = np.isfinite(lengths)
        hub = linked.sum(axis=0).argmax()
        usable = linked[:, hub] & (walls.clearance(as_xy(doors)) > _WALL_GAP)
        if len(np.unique(labels[usable])) < 2:
            raise DsrError(f"the map has no route between any two destinations of the scene '{scene.name}'")
        self.regions = regions[usable]
        super().__init__(doors[usable], people, rng)

    def _set_out(self) -> None:
        for _ in range(round(5 / _STEP)):
            self.advance()

    def _heading(self, rows: Array, swerve: Array | float = 0.0) -> Array:
        """Head for a point a little way along the route, and at its end for the door."""
        if not len(rows):
            return np.zeros(0, complex)
        here = self.walls.to_field(self.position[rows])
        regions = self.regions[self.door[rows]]
        waypoints, lengths = self.routes.enter(here)
        onward = direction(direction(self.routes.follow(waypoints, regions, 2) - here).sum(axis=0)) * self.walls.axis
        arriving = lengths[np.arange(len(rows)), regions] < 1
        return np.where(arriving, super()._heading(rows), onward) * np.exp(1j * _SWERVE_INDOORS * swerve)

    def _move(self) -> None:
        here = self.walls.to_field(self.position)
        speed = np.abs(self.velocity)
        heading = direction(self.velocity) / self.walls.axis
        there = walk(self.walls.field, here, (_STEP * speed * heading)[None], _WALL_REACH, _WALL_GAP, heading)[1]
        self.velocity = (there - here).astype(complex) * self.walls.axis / _STEP
        super()._move()
