"""Scans whose truth is known: real ones with legs drawn in where the laser saw free floor, and simulated buildings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.lab.datasets.buildings import generate_building
from dsr_ros.lab.datasets.laser import LaserModel, Legs, SimulatedLaser, circle_hits, level, nearest
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.laser import Scan
from dsr_ros.laser.view import level_pose
from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.tracks import Recording
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.walls import Walls

Placed = tuple[Scan, Rigid]
"""A scan, and the transform from its frame to the fixed one."""

SECONDS = 4.0
"""For which a walker is drawn. Their track goes on for a second more."""
_EVERY = 2.5  # seconds from one walker to the next
_FIRST = 3.0  # seconds to the first walker
_SLOWEST = 0.5  # m/s
_NEAREST = 0.6  # metres from the laser, and from other walkers
_FARTHEST = 8.0  # metres from the laser
_ROOM = 0.3  # metres in front of what the beam met
_OPEN = 5.0  # metres for which a beam with no return counts as free
_IN_SIGHT = 0.9  # the least share of its scans in which a walker is on free floor
_TRIES = 1500  # random placements of a walk
_ROBOT_PACE = 0.4  # of a walker's speed
_NOISE = 0.01  # metres
_LOST = 0.05  # the share of the beams on a leg that bring nothing back


@dataclass(frozen=True)
class Walker:
    """A walk along `path`, turned and shifted into the fixed frame."""

    start: int
    """Nanoseconds."""
    path: Any
    """From seconds after the start to complex positions."""
    turn: complex = 1
    shift: complex = 0
    seconds: float = SECONDS

    def at(self, stamp: int) -> complex:
        return complex(self.shift + self.turn * self.path((stamp - self.start) / NS))

    def is_there(self, stamp: int) -> bool:
        return 0 <= stamp - self.start <= self.seconds * NS


def walks_of(recording: Recording) -> list[Any]:
    """Fit smooth curves through the pieces of tracks in which someone walks for long enough."""
    from scipy.interpolate import CubicSpline

    walks = []
    for track in np.unique(recording.tracks):
        rows = recording.tracks == track
        times = (recording.stamps[rows] - recording.stamps[rows][0]) / NS
        points = as_complex(recording.positions[rows])
        for start in np.arange(0, times[-1] - SECONDS - 1, SECONDS):
            part = (times >= start - 0.5) & (times <= start + SECONDS + 1.5)
            if part.sum() > 2 * SECONDS and np.diff(times[part]).max() <= 0.5:
                path = CubicSpline(times[part] - start, points[part] - points[part].mean())
                if np.abs(np.diff(path(np.arange(SECONDS + 1)))).mean() >= _SLOWEST:
                    walks.append(path)
    if not walks:
        raise DsrError(f"{recording.name} has nobody who walks for {SECONDS + 1:g} s, at 2 positions a second or more")
    return walks


def draw_walkers(scans: Sequence[Placed], walks: Sequence[Any], seed: int = 0) -> tuple[list[Placed], list[Walker]]:
    """Draw walkers into some scans. Return the new scans, and those walkers."""
    rng = np.random.default_rng(seed)
    walkers: list[Walker] = []
    first_start = scans[0][0].stamp + round(_FIRST * NS)
    last_start = scans[-1][0].stamp - round(SECONDS * NS)
    for start in range(first_start, last_start, round(_EVERY * NS)):
        during = [(scan, pose) for scan, pose in scans if 0 <= scan.stamp - start <= SECONDS * NS]
        if len(during) <= SECONDS:
            continue
        walk = walks[int(rng.integers(len(walks)))]
        walker = _fit_in(during, start, walk, walkers, rng)
        if walker:
            walkers.append(walker)

    legs = Legs(rng)
    drawn = []
    for scan, transform in scans:
        there = [number for number, walker in enumerate(walkers) if walker.is_there(scan.stamp)]
        centres, radii = legs.at(scan.stamp / NS, there, np.array([walkers[k].at(scan.stamp) for k in there], complex))
        beams = len(scan.ranges)
        ranges, _ = nearest(
            [circle_hits(_seen(centres, scan, transform), radii, abs(scan.angle_increment), beams)], beams
        )
        noisy = np.where(rng.random(beams) < _LOST, np.inf, rng.normal(ranges, _NOISE))
        in_front = ranges < np.minimum(scan.ranges, scan.range_max)
        drawn.append((replace(scan, ranges=np.where(in_front, noisy, scan.ranges)), transform))
    return drawn, walkers


def drive_through_building(model: LaserModel, people: int, seed: int) -> tuple[list[Placed], list[Walker]]:
    """Simulate scans at 10 Hz along a route through a crowd. Also return each stay of someone in the laser's view.

    Walls end a stay. Other people, who hide someone as well, do not.
    """
    from scipy.interpolate import make_interp_spline
    from scipy.ndimage import gaussian_filter1d

    grid, scene = generate_building(seed)
    guide = simulate_crowd(scene, 1, 60, seed + 1, Walls(grid))
    route = as_complex(guide.positions)[guide.tracks == np.bincount(guide.tracks).argmax()]
    route = gaussian_filter1d(
        np.interp(np.arange(0, len(route), _ROBOT_PACE), range(len(route)), route), 5, mode="nearest"
    )
    crowd = simulate_crowd(scene, people, len(route) / 10, seed, Walls(grid))
    laser = SimulatedLaser(grid, model, seed)
    scans = []
    for frame, at, yaw in zip(crowd.frames(), route, np.angle(np.gradient(route)), strict=True):
        pose = at.real, at.imag, yaw
        scans.append((laser.scan(frame.stamp / NS, pose, frame.ids, frame.positions), level(*pose)))

    points = as_complex(crowd.positions)
    robots = route.repeat(people)
    walkers = []
    in_sight = ~grid.touches(as_xy(np.column_stack([robots, points]))) & (np.abs(points - robots) < _FARTHEST)
    for track in np.unique(crowd.tracks):
        rows = crowd.tracks == track
        stamps = crowd.stamps[rows]
        seen = in_sight[rows] & (crowd.stamps[rows] <= crowd.stamps[rows][-1] - NS)
        for first, end in np.flatnonzero(np.diff(seen, prepend=False, append=False)).reshape(-1, 2):
            path = make_interp_spline((stamps - stamps[first]) / NS, points[rows], k=1)
            walkers.append(Walker(int(stamps[first]), path, seconds=(stamps[end - 1] - stamps[first]) / NS))
    return scans, walkers


def _seen(points: Array, scan: Scan, transform: Rigid) -> Array:
    """Transform complex points so that the laser's first beam is the x axis, and the later ones go anticlockwise."""
    pose, upright = level_pose(scan, transform.matrix, transform.translation)
    local = pose.local(points) * np.exp(-1j * upright * scan.angle_min)
    return local if upright * scan.angle_increment > 0 else local.conj()


def _fit_in(
    scans: list[Placed], start: int, path: Any, others: list[Walker], rng: np.random.Generator
) -> Walker | None:
    """Move and turn a walk at random until it lies on free floor and clear of the other walkers."""
    turns, bearings = np.exp(1j * rng.uniform(0, math.tau, (2, _TRIES)))
    middle = complex(*scans[len(scans) // 2][1].translation[:2])
    shifts = middle + bearings * rng.uniform(_NEAREST, _FARTHEST, _TRIES)
    free = np.zeros(_TRIES)
    clear = np.ones(_TRIES, bool)
    for scan, transform in scans:
        points = shifts + turns * path((scan.stamp - start) / NS)
        local = _seen(points, scan, transform)
        beam = np.rint(np.angle(local) % math.tau / abs(scan.angle_increment)).astype(np.intp)
        ranges = np.where(np.isinf(scan.ranges), min(_OPEN, scan.range_max), np.minimum(scan.ranges, _FARTHEST))
        free += np.abs(local) < np.append(ranges, 0).take(beam, mode="clip") - _ROOM
        clear &= np.abs(local) > _NEAREST
        for other in others[-2:]:
            clear &= (np.abs(points - other.at(scan.stamp)) > _NEAREST) | (not other.is_there(scan.stamp))
    fitting = np.flatnonzero(clear & (free >= _IN_SIGHT * len(scans)))
    return Walker(start, path, turns[fitting[0]], shifts[fitting[0]]) if len(fitting) else None
