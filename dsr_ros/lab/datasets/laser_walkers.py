"""Scans whose truth is known: real ones with legs drawn in where the laser saw free floor, and simulated buildings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.lab.datasets.buildings import generate_building
from dsr_ros.lab.datasets.laser import LaserModel, Legs, SimulatedLaser, circle_hits, level, nearest
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.laser import Scan
from dsr_ros.laser.pose import level_pose
from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.tracks import Recording
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.walls import Walls

Placed = tuple[Scan, Rigid]
"""A scan, and the transform from its frame to the fixed one."""

WALK_SECONDS = 4.0
"""How long a walker is drawn. Their track goes on for a second more, so that predictions can be scored."""
_LONGEST_GAP = 0.5  # seconds between two positions of a usable track
_LEAST_SCAN_RATE = 1.0  # Hz
_ROUTE_SMOOTHING = 5  # scans over which the robot's route is smoothed
_WALKER_PERIOD = 2.5  # seconds from one walker to the next
_FIRST_WALKER = 3.0  # seconds to the first walker
_SLOWEST = 0.5  # m/s
_NEAREST = 0.6  # metres from the laser, and from other walkers
_FARTHEST = 8.0  # metres from the laser
_CLEARANCE = 0.3  # metres in front of what the beam met
_NO_RETURN_RANGE = 5.0  # metres for which a beam with no return counts as free
_IN_SIGHT = 0.9  # the least share of its scans in which a walker is on free floor
_TRIES = 1500  # random placements of a walk
_ROBOT_PACE = 0.4  # of a walker's speed
_NOISE = 0.01  # metres
_LOST_BEAMS = 0.05  # the share of the beams on a leg that bring nothing back


@dataclass(frozen=True)
class Walker:
    """A walk along `path`, turned and shifted into the fixed frame."""

    start: int
    """Nanoseconds."""
    path: Callable[[float], complex]
    """From seconds after the start to complex positions."""
    turn: complex = 1
    shift: complex = 0
    seconds: float = WALK_SECONDS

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
        for start in np.arange(0, times[-1] - WALK_SECONDS - 1, WALK_SECONDS):
            part = (times >= start - 0.5) & (times <= start + WALK_SECONDS + 1.5)
            gaps = np.diff(np.sort(np.r_[times[part], start, start + WALK_SECONDS + 1]))
            if gaps.max() <= _LONGEST_GAP:
                path = CubicSpline(times[part] - start, points[part] - points[part].mean())
                if np.abs(np.diff(path(np.arange(WALK_SECONDS + 1)))).mean() >= _SLOWEST:
                    walks.append(path)
    if not walks:
        raise DsrError(f"{recording.name} has nobody who walks for {WALK_SECONDS + 1:g} s, seen at 2 Hz or more")
    return walks


def draw_walkers(scans: Sequence[Placed], walks: Sequence[Any], seed: int = 0) -> tuple[list[Placed], list[Walker]]:
    """Draw walkers into some scans. Return the new scans, and those walkers."""
    rng = np.random.default_rng(seed)
    walkers: list[Walker] = []
    first_start = scans[0][0].stamp + round(_FIRST_WALKER * NS)
    last_start = scans[-1][0].stamp - round(WALK_SECONDS * NS)
    for start in range(first_start, last_start, round(_WALKER_PERIOD * NS)):
        during = [(scan, pose) for scan, pose in scans if 0 <= scan.stamp - start <= WALK_SECONDS * NS]
        if len(during) <= _LEAST_SCAN_RATE * WALK_SECONDS:
            continue
        walk = walks[int(rng.integers(len(walks)))]
        walker = _place_walk(during, start, walk, walkers, rng)
        if walker:
            walkers.append(walker)

    legs = Legs(rng)
    drawn = []
    for scan, transform in scans:
        there = [number for number, walker in enumerate(walkers) if walker.is_there(scan.stamp)]
        centres, radii = legs.at(scan.stamp / NS, there, np.array([walkers[k].at(scan.stamp) for k in there], complex))
        beams = len(scan.ranges)
        ranges, _ = nearest(
            [circle_hits(_to_beam_frame(centres, scan, transform), radii, abs(scan.angle_increment), beams)], beams
        )
        noisy = np.where(rng.random(beams) < _LOST_BEAMS, np.inf, rng.normal(ranges, _NOISE))
        in_front = ranges < np.minimum(scan.ranges, scan.range_max)
        drawn.append((replace(scan, ranges=np.where(in_front, noisy, scan.ranges)), transform))
    return drawn, walkers


def drive_through_building(model: LaserModel, people: int, seed: int) -> tuple[list[Placed], list[Walker]]:
    """Simulate scans at 10 Hz along a route through a crowd. Also return a walker for each time someone is in view.

    A wall takes someone out of view. Other people, who hide them as well, do not.
    """
    from scipy.interpolate import make_interp_spline
    from scipy.ndimage import gaussian_filter1d

    grid, scene = generate_building(seed)
    guide = simulate_crowd(scene, 1, 60, seed + 1, Walls(grid))
    route = as_complex(guide.positions)[guide.tracks == np.bincount(guide.tracks).argmax()]
    slowed_route = np.interp(np.arange(0, len(route), _ROBOT_PACE), range(len(route)), route)
    route = gaussian_filter1d(slowed_route, _ROUTE_SMOOTHING, mode="nearest")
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
        has_a_second_left = stamps <= stamps[-1] - NS  # against which a prediction is scored
        for first, end in _runs(in_sight[rows] & has_a_second_left):
            path = make_interp_spline((stamps - stamps[first]) / NS, points[rows], k=1)
            walkers.append(Walker(int(stamps[first]), path, seconds=(stamps[end - 1] - stamps[first]) / NS))
    return scans, walkers


def _runs(mask: Array) -> Array:
    """Return the first index, and the index past the last, of each run of true values."""
    changes = np.diff(mask, prepend=False, append=False)
    return np.flatnonzero(changes).reshape(-1, 2)


def _to_beam_frame(points: Array, scan: Scan, transform: Rigid) -> Array:
    """Transform complex points so that the laser's first beam is the x axis, and the later ones go anticlockwise."""
    pose, turn_sign = level_pose(scan.frame, transform.matrix, transform.translation)
    local = pose.local(points) * np.exp(-1j * turn_sign * scan.angle_min)
    return local if turn_sign * scan.angle_increment > 0 else local.conj()


def _place_walk(
    scans: list[Placed], start: int, path: Any, others: list[Walker], rng: np.random.Generator
) -> Walker | None:
    """Move and turn a walk at random until it lies on free floor and clear of the other walkers."""
    turns, bearings = np.exp(1j * rng.uniform(0, math.tau, (2, _TRIES)))
    middle = complex(*scans[len(scans) // 2][1].translation[:2])
    shifts = middle + bearings * rng.uniform(_NEAREST, _FARTHEST, _TRIES)
    scans_on_free_floor = np.zeros(_TRIES)
    clear = np.ones(_TRIES, bool)
    for scan, transform in scans:
        points = shifts + turns * path((scan.stamp - start) / NS)
        local = _to_beam_frame(points, scan, transform)
        beam = np.rint(np.angle(local) % math.tau / abs(scan.angle_increment)).astype(np.intp)
        ranges = np.where(
            np.isinf(scan.ranges), min(_NO_RETURN_RANGE, scan.range_max), np.minimum(scan.ranges, _FARTHEST)
        )
        free_range = np.where(beam < len(ranges), ranges.take(beam, mode="clip"), 0)
        scans_on_free_floor += np.abs(local) < free_range - _CLEARANCE
        clear &= np.abs(local) > _NEAREST
        for other in others:
            if other.is_there(scan.stamp):
                clear &= np.abs(points - other.at(scan.stamp)) > _NEAREST
    fitting = np.flatnonzero(clear & (scans_on_free_floor >= _IN_SIGHT * len(scans)))
    return Walker(start, path, turns[fitting[0]], shifts[fitting[0]]) if len(fitting) else None
