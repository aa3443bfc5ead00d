"""Random worlds, seen by random lasers with all their faults, from which the laser's detector learns.

What moves is mostly people, some in dark or long clothes, and also carts and beds. The walks come first, and then walls
and furniture wherever nobody walks. Each surface has its own brightness, roughness and chance of letting a beam
through, because things that come and go are what a detector takes for people.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsr_ros.lab.datasets.laser import Legs, circle_hits, face_hits, lost_on_cloth, nearest
from dsr_ros.laser import Scan
from dsr_ros.laser.pose import Pose
from dsr_ros.planar import Array, as_xy, direction
from dsr_ros.tracks.prefixes import NS

_TICK = 0.05  # seconds between the points of a walk
_SCANS = 70  # in a world
_DARK_SHARE = 0.4  # of the people
_HALF = 12.0  # metres from a world's middle to its edge


@dataclass(frozen=True)
class Shot:
    """A scan, and the truth about it."""

    scan: Scan
    odometry: Pose
    owners: Array
    """(beams,) the person at whom each beam ends, or -1."""
    people: Array
    """(P,) complex positions in the laser's frame. It is NaN if unknown, and infinite for a cart or a bed."""
    walking: Array
    """(P,) whether each has moved in the last second."""


def shots(seed: int) -> Iterator[Shot]:
    """Yield the scans of one world."""
    rng = np.random.default_rng(seed)
    laser = _Laser(rng)
    ticks = math.ceil((_SCANS * laser.period + 1) / _TICK)
    robot, yaws = _drive(rng, ticks)
    walks, spans = _walks(rng, robot, min(laser.range_max, 11.0))
    world = _World(rng, robot, walks)
    movers = _Movers(rng, walks)
    clock = _TICK * np.arange(ticks)
    odometry, odometry_yaws = _odometry(rng, robot, yaws)
    lag = rng.choice([0, rng.uniform(-0.05, 0.1), rng.uniform(0, 0.35)])
    for time in laser.period * (np.arange(_SCANS) + 1 + rng.uniform(-0.05, 0.05, _SCANS)):
        tick = int(time / _TICK)
        people = walks[tick] + (walks[tick + 1] - walks[tick]) * (time / _TICK - tick)
        pose = Pose(complex(np.interp(time, clock, robot)), float(np.interp(time, clock, yaws)))
        bodies = movers.bodies(time, people, (spans[0] <= tick) & (tick < spans[1]), pose.origin)
        scan, owners = laser.scan(time, pose, (yaws[tick + 1] - yaws[tick]) / _TICK, world, bodies)
        late = time + lag + rng.normal(0, 0.05 * abs(lag) + 0.003)
        believed = Pose(complex(np.interp(late, clock, odometry)), float(np.interp(late, clock, odometry_yaws)))
        walking = np.abs(people - walks[max(tick - round(1 / _TICK), 0)]) > 0.1
        yield Shot(scan, believed, owners, np.where(movers.is_box, np.inf, pose.local(people)), walking)


def draw_fade_ranges(rng: np.random.Generator, people: int) -> Array:
    """Draw the metres at which each person's clothes return half of the beams."""
    return np.where(rng.random(people) < _DARK_SHARE, rng.uniform(2, 7, people), 99.0)


def _wander(rng: np.random.Generator, ticks: int, seconds: float, smoothing: float, choices: Array) -> Array:
    """Return a value for each tick, which changes to another of `choices` about every `seconds`, smoothly."""
    from scipy.ndimage import uniform_filter1d

    held = rng.choice(choices, ticks)[(rng.random(ticks) < _TICK / seconds).cumsum() % ticks]
    return uniform_filter1d(held.astype(float), round(smoothing / _TICK))


def _drive(rng: np.random.Generator, ticks: int) -> tuple[Array, Array]:
    """Draw the laser's complex positions and its yaws."""
    speed = rng.choice([0, 0.2, 0.3, 0.5, 0.8, 1.2]) * _wander(rng, ticks, 4, 0.6, np.array([0, 0.6, 1, 1, 1]))
    agility = rng.choice([0.05, 0.4, 0.8, 1.5]) * (speed.any() or rng.random() < 0.3)
    yaws = (agility * _wander(rng, ticks, 1.5, 0.3, np.array([0, 0, 0, -1, -0.4, 0.4, 1]))).cumsum() * _TICK
    heading = np.exp(1j * yaws)
    return (speed * heading).cumsum() * _TICK + rng.uniform(-0.1, 0.3) * heading, yaws + rng.choice([0, 0, 0.7, 3.1])


def _odometry(rng: np.random.Generator, robot: Array, yaws: Array) -> tuple[Array, Array]:
    slip = rng.choice([0.01, 0.03, 0.08])
    steps = np.diff(robot, prepend=0)
    turns = np.diff(yaws, prepend=yaws[0])
    errors = slip * (turns * rng.normal(rng.normal(), 2, len(turns)) + np.abs(steps) * rng.normal(rng.normal(), 2))
    drift = errors.cumsum() / 2
    return (steps * (1 + slip * rng.normal()) * np.exp(1j * drift)).cumsum(), yaws + drift


def _walks(rng: np.random.Generator, robot: Array, reach: float) -> tuple[Array, Array]:
    """Draw (ticks, P) complex positions, and the (2, P) ticks between which each person is there."""
    ticks = len(robot)
    walks = [np.full(ticks, 100 + 0j)]
    for _ in range(rng.choice([0, 3, 6, 10, 16])):
        speed = rng.choice([rng.uniform(0.2, 0.8), rng.uniform(0.8, 1.5), rng.uniform(0.9, 2.0)])
        speed *= _wander(rng, ticks, 3, 0.8, np.array([0, 0.7, 1, 1, 1, 1, 1.1]))
        turning = rng.choice([0.05, 0.3, 1.0]) * _wander(rng, ticks, 1.5, 0.5, np.array([0, 0, -1, -0.5, 0.5, 1]))
        heading = turning.cumsum() * _TICK + rng.choice([0, math.pi, math.pi / 2, *rng.uniform(0, math.tau, 2)])
        walk = (speed * np.exp(1j * heading)).cumsum() * _TICK
        meeting = rng.integers(ticks)
        walk += robot[meeting] - walk[meeting] + cmath.rect(rng.uniform(0.5, 0.8 * reach), rng.uniform(0, math.tau))
        kind = rng.random()
        course = direction(np.array(robot[min(int(meeting) + 20, ticks - 1)] - robot[max(int(meeting) - 20, 0)]))
        if kind > 0.8:  # toward the robot, and past it
            passing = robot[meeting] + 1j * course * rng.choice([-1, 1]) * rng.uniform(0.45, 1.5)
            walk = passing - course * _TICK * (speed.cumsum() - speed[:meeting].sum())
        elif kind > 0.75:  # ahead of the robot, or behind it, at its own pace
            walk = robot + course * rng.choice([-1, 1, 1]) * rng.uniform(0.8, 2.8)
            walk = walk + _wander(rng, ticks, 1, 1, np.array([-0.05, 0, 0.05])) * rng.choice([0, 1, 1j])
        elif kind < 0.25:  # beside someone else, or the robot
            sway = _wander(rng, ticks, 1, 1, np.array([-0.12, 0, 0.12])) * cmath.rect(1, rng.uniform(0, math.tau))
            other = robot if kind < 0.06 else walks[-1]
            walk = other + sway + cmath.rect(rng.uniform(0.45, 1.1), rng.uniform(0, math.tau))
        if all(np.abs(walk - other).min() > 0.4 for other in [robot, *walks]):
            walks.append(walk)
    sudden = rng.random((2, len(walks))) < 0.25
    spans = np.where(sudden, np.sort(rng.integers(ticks, size=sudden.shape), axis=0), [[0], [ticks]])
    return np.array(walks).T, spans


class _Bodies(NamedTuple):
    """The shapes of all that moves, at one moment. Circle or face k belongs to mover k modulo P."""

    centres: Array
    radii: Array
    faces: Array
    """(2, 4 P) starts and ends."""
    fade_ranges: Array
    """(P,)."""


class _Movers:
    """Gives each walk a body: two legs, one long coat, or a box such as a cart or a bed."""

    def __init__(self, rng: np.random.Generator, walks: Array) -> None:
        count = walks.shape[1]
        self._rng = rng
        self._legs = Legs(rng, hips=rng.random() < 0.2)
        self._stoutness = rng.uniform(0.8, 1.25)
        self._has_coat = rng.random(count) < rng.choice([0.03, 0.03, 0.03, 0.7])
        self._coat_radii = rng.uniform(0.17, 0.3, count)
        self.is_box = rng.random(count) < rng.choice([0, 0.1, 0.3])
        lengths = rng.uniform(0.4, 2.3, count)
        widths = rng.uniform(0.4, 1.2, count)
        self._corners = (np.outer([1, 1, -1, -1], lengths) + 1j * np.outer([1, -1, -1, 1], widths)) / 2
        self._fade_ranges = np.where(self.is_box, 99.0, draw_fade_ranges(rng, count))
        self._headings = direction(walks[-1] - walks[0])
        self._last_positions = walks[0]

    def bodies(self, time: float, positions: Array, present: Array, robot: complex) -> _Bodies:
        centres, radii = self._legs.at(time, range(len(positions)), positions)
        radii = radii * self._stoutness * self._rng.uniform(0.85, 1.15, len(radii))
        has_coat = np.tile(self._has_coat, 2)
        centres = np.where(has_coat, 0.1 * centres + 0.9 * np.tile(positions, 2), centres)
        radii = np.where(has_coat, np.tile(self._coat_radii, 2), radii) * np.tile(present & ~self.is_box, 2)

        self._headings = direction(self._headings + 2 * (positions - self._last_positions))
        self._last_positions = positions
        shown = present & self.is_box & (np.abs(positions - robot) > np.abs(self._corners[0]))
        corners = positions + self._corners * self._headings * shown
        faces = np.array([corners.ravel(), np.roll(corners, -1, axis=0).ravel()])
        return _Bodies(centres, radii, faces, self._fade_ranges)


class _World:
    """Straight faces, then circles. The last surface of each table is that of all that moves."""

    def __init__(self, rng: np.random.Generator, robot: Array, walks: Array) -> None:
        from scipy.spatial import cKDTree

        walked = cKDTree(as_xy(np.column_stack([robot, walks])[::2].ravel()))
        middle = robot.mean()
        crowding = rng.choice([0.1, 0.5, 1.0, 2.0, 4.0])

        def spot() -> complex:
            return complex(middle + cmath.rect(rng.uniform(0.5, _HALF), rng.uniform(0, math.tau)))

        outlines = []
        poles = []
        for _ in range(rng.choice([1, 3, 6, 10])):  # walls, with doorways and recesses
            along = rng.choice([1, 1, 1j, cmath.rect(1, rng.uniform(0, math.tau))])
            marks = np.arange(-rng.uniform(2, _HALF), rng.uniform(2, _HALF), 0.3)
            depth = rng.uniform(0, 0.4, len(marks))[(rng.random(len(marks)) < 0.1).cumsum() % len(marks)]
            outlines.append(spot() + along * (marks + 1j * depth * (rng.random() < 0.6)))
        if rng.random() < 0.35:  # a corridor along the robot's way, whose far walls are seen at a glancing angle
            course = direction(np.array(robot[-1] - robot[0]))
            marks = np.arange(-_HALF, 2 * _HALF, 0.3)
            for side in (-1, 1):
                depth = rng.uniform(0, 0.2, len(marks))[(rng.random(len(marks)) < 0.08).cumsum() % len(marks)]
                outlines.append(robot[0] + course * (marks + 1j * side * (rng.uniform(0.8, 2.2) + depth)))
        for _ in range(rng.poisson(20 * crowding)):  # boxes
            corners = np.array([0, 1, 1 + 1j, 1j, 0])
            width = rng.uniform(0.1, 1.0)
            depth = rng.uniform(0.03, 0.6)
            turn = cmath.rect(1, rng.choice([0, rng.uniform(0, math.tau)]))
            outlines.append(spot() + turn * (width * corners.real + 1j * depth * corners.imag))
        for _ in range(rng.poisson(30 * crowding) + 1):  # chairs and tables; bins and pillars; railings; whoever stands
            layout, radius = [
                (rng.uniform(0.35, 0.8) * np.array([0, 1, 1j, 1 + 1j]), rng.uniform(0.008, 0.035)),
                (np.zeros(1), rng.uniform(0.02, 0.25)),
                (rng.uniform(0.1, 0.5) * np.arange(rng.integers(3, 12)), rng.uniform(0.005, 0.03)),
                (rng.normal(0, 0.15, 6) + 1j * rng.normal(0, 0.15, 6), rng.uniform(0.01, 0.05)),
                (np.array([0, rng.uniform(0.15, 0.4)]), rng.uniform(0.04, 0.08)),
            ][rng.choice(5, p=[0.4, 0.2, 0.1, 0.2, 0.1])]
            poles.append((spot() + layout * cmath.rect(1, rng.uniform(0, math.tau)), radius))

        faces = np.hstack([[line[:-1], line[1:]] for line in outlines])
        centres = np.concatenate([at for at, _ in poles])
        radii = np.concatenate([np.full(len(at), radius) for at, radius in poles])
        sizes = [len(line) - 1 for line in outlines] + [len(at) for at, _ in poles]
        things = np.arange(len(sizes)).repeat(sizes)
        room = walked.query(as_xy(np.array([*faces, faces.mean(axis=0)])))[0].min(axis=0) > 0.3
        clear = walked.query(as_xy(centres))[0] > 0.25 + radii
        self.faces = np.hstack([faces[:, room], faces[::-1, room]])
        self.centres = centres[clear]
        self.radii = radii[clear]
        face_things = things[: len(room)][room]
        things = np.concatenate([face_things, face_things, things[len(room) :][clear], [len(sizes)]])

        def some(share: float, low: float, high: float) -> Array:
            values = np.where(rng.random(len(sizes) + 1) < share, rng.uniform(low, high, len(sizes) + 1), 0)
            return np.append(values[things[:-1]], 0)

        self.darkness = some(0.4, 0, 0.8)
        self.roughness = some(0.15, 0.01, 0.08)
        self.porosity = some(0.12, 0.1, 0.9)
        self.height = some(0.2, 0.01, 1.0)  # of things that the beams only graze: seen while the pitch is above this
        self.roughness[-1] = rng.uniform(0, 0.015)


class _Laser:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.period = 1 / rng.choice([2.5, 5, 5, 5, 7.5, 8, 10, 10, 10, 15, 25])
        self._increment = math.radians(rng.choice([0.25, 0.35, 0.35, 0.5, 0.5, 1, 1, 1, 1.4, 1.9]))
        self._beams = int(math.radians(rng.choice([180, 240, 270, 360, 360, 360])) / self._increment + 1e-6)
        self.range_max = float(rng.choice([3.5, 5, 5.6, 8, 12, 12, 30]))
        self._fading = self.range_max * rng.uniform(0.5, 2)  # metres at which a bright wall is lost half of the time
        self._noise = rng.uniform(0.002, 0.015)
        self._far_noise = rng.choice([0, 0.0005, 0.001, 0.003])
        self._lost = rng.choice([0, 0.01, 0.03, 0.15])
        self._stray = rng.choice([0, 0, 0.001, 0.005])
        self._mixed = rng.choice([0, 0.2, 0.6])
        self._jitter = self._increment * rng.choice([0, 0.2, 0.5])
        self._pace = rng.choice([0, 1, 1]) * self.period * self._increment / math.tau
        self._spin = rng.choice([-1, 1])
        self._floor = rng.random() < 0.15
        self._pitch = 0.5
        self._last = Pose(0j, 0.0)
        self._body = np.full(self._beams, np.inf)  # parts of the robot
        for _ in range(rng.choice([0, 0, 1, 4])):
            start = rng.integers(self._beams)
            distance = rng.uniform(0.08, 0.6)
            self._body[start : start + 1 + int(rng.uniform(0.01, 0.12) / distance / self._increment)] = distance

    def scan(self, time: float, pose: Pose, turn_rate: float, world: _World, bodies: _Bodies) -> tuple[Scan, Array]:
        """Return the scan, and the mover at whom each beam ends."""
        rng = self._rng
        beams = self._beams
        shaken = min(3 * abs(pose.origin - self._last.origin) + abs(pose.yaw - self._last.yaw), 0.5)
        self._pitch = abs(1 - abs(1 - self._pitch - rng.normal(0, shaken + 0.02)))
        self._last = pose
        increment = self._increment + self._spin * turn_rate * self._pace
        view = Pose(pose.origin, pose.yaw - increment * beams / 2 + rng.normal(0, self._jitter))

        fixed = len(world.darkness) - 1
        circles = view.local(np.concatenate([world.centres, bodies.centres])), np.append(world.radii, bodies.radii)
        circle, *rest = circle_hits(*circles, increment, beams)
        box_face, *box_rest = face_hits(view.local(bodies.faces), increment, beams)
        hits = []
        for thing, beam, distance in (
            face_hits(view.local(world.faces), increment, beams),
            (circle + world.faces.shape[1], *rest),
            (box_face + fixed, *box_rest),
        ):
            surface = np.minimum(thing, fixed)
            solid = (rng.random(len(thing)) >= world.porosity[surface]) & (world.height[surface] <= self._pitch)
            hits.append((thing[solid], beam[solid], distance[solid]))
        ranges, things = nearest(hits, beams)
        surface = np.minimum(things, fixed)
        ranges = np.minimum(ranges, 99.0)
        owners = np.where(things >= fixed, (things - fixed) % len(bodies.fade_ranges), -1)
        legs = np.where(things >= fixed, things - fixed, -1)

        step = np.roll(ranges, rng.choice([-1, 1])) - ranges
        slope = np.minimum(np.abs(step), np.abs(np.gradient(ranges))) / (ranges * increment)
        reach = self._fading * (1 - world.darkness[surface]) / (1 + 0.1 * np.minimum(slope, 8))
        lost = (rng.random(beams) < self._lost) | (ranges * rng.lognormal(0, 0.15, beams) > reach)
        lost |= lost_on_cloth(rng, ranges, legs, np.tile(bodies.fade_ranges, 4))
        mixed = (rng.random(beams) < self._mixed) & (step > 0.1) & (step < 2)
        ranges += mixed * step * rng.random(beams) ** 2
        ranges += rng.normal(0, self._noise + self._far_noise * np.minimum(ranges, 8) ** 2 + world.roughness[surface])
        if self._floor and self._pitch > 0.7:  # the laser dips, and sees the floor
            floor = 3.5 / self._pitch**2 / np.maximum(np.cos(increment * (np.arange(beams) - beams / 2)), 1e-3)
            floor *= rng.normal(1, 0.02, beams)
            owners[floor < ranges] = -1
            ranges = np.minimum(ranges, floor)
        ranges[lost | (ranges > self.range_max) | (ranges < 0.05)] = np.inf
        stray = np.where(rng.random(beams) < self._stray, rng.uniform(0.1, self.range_max, beams), np.inf)
        other = np.minimum(stray, self._body + rng.normal(0, self._noise, beams))
        owners[other < ranges] = -1
        ranges = np.clip(np.minimum(ranges, other), 0.05, None)
        first = -self._increment * beams / 2
        return Scan(round(time * NS), ranges, first, self._increment, self.range_max, self._pace), owners
