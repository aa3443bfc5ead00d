"""Turns real scans into training shots, with labels that a model has made.

The recordings are those of leg_tracker (Leigh, Pineau, Olmedo and Zhang, 2015), which may be trained on (BSD-3).

- A parked laser gives real legs. A return is a person's if that beam seldom ends there.
- A moving robot with nobody about gives real clutter. It has no odometry, so its poses come from scan matching.
  Simulated walkers are drawn into it, or the network would learn that this kind of scan never holds anyone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter

from dsr_ros.io.bags.reader import open_bag
from dsr_ros.lab.datasets.laser import Legs, circle_hits, lost_on_cloth, nearest
from dsr_ros.lab.datasets.laser_worlds import Shot, draw_fade_ranges
from dsr_ros.laser import SCAN_TYPE, Scan
from dsr_ros.laser.frontend import Frontend
from dsr_ros.laser.pose import Pose
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

PARKED = ("positive_1", "positive_2", "positive_3", "positive_4", "positive_6")
"""The laser of `positive_5` was bumped. The other parked recordings are left for scoring."""
EMPTY = "legs/negative_2.bag"

_CLIP = 90  # scans in one run of shots
_RANGE_BIN = 0.1  # m
_USUAL_SHARE = 0.25  # a beam that ends at one range in so many of its scans sees something that stands there
_RARE_SHARE = 0.06  # and in so few, something that passes
_LEAST_RETURNS = 3  # of a person; fewer are left unlabelled
_FARTHEST_LABEL = 9.0  # m
_WALKERS = 10  # that are tried in a clip
_CLEARANCE = 0.25  # m between a drawn walker and what the beam met
_OPEN_RANGE = 6.0  # m for which a beam with no return counts as free


def read_scans(path: Path) -> list[list[Scan]]:
    """Return the scans of each laser in a bag."""
    with open_bag(path) as bag:
        topics = [topic for topic, kind in bag.topics.items() if kind == SCAN_TYPE]
        return [[Scan.from_message(message) for _, message in bag.messages(topic)] for topic in topics]


def parked_shots(scans: Sequence[Scan], seed: int) -> Iterator[Shot]:
    """Yield a random clip of a parked laser. Where its people's middles are is unknown."""
    rng = np.random.default_rng(seed)
    bins = (np.minimum([scan.ranges for scan in scans], _FARTHEST_LABEL) / _RANGE_BIN).astype(np.intp)
    beams = np.arange(bins.shape[1])
    counts = np.zeros((len(beams), bins.max() + 1))
    np.add.at(counts, (beams, bins), 1)
    shares = maximum_filter(counts, (5, 3)) / len(scans)
    alter = _Alteration(rng)
    for index in alter.clip(len(scans)):
        share = shares[beams, bins[index]]
        is_rare = share < _RARE_SHARE
        has_company = np.convolve(is_rare, np.ones(2 * _LEAST_RETURNS - 1), "same") >= _LEAST_RETURNS
        is_static = (share > _USUAL_SHARE) & (scans[index].ranges < _FARTHEST_LABEL)
        owners = np.select([is_static, is_rare & has_company], [-1, 0], 1)  # person 1 stands for all that is left out
        scan = alter.scan(scans[index])
        yield Shot(scan, Pose(0j, 0.0), alter.beams(owners), np.full(2, np.nan, complex), np.array([True, False]))


def matched_poses(scans: Sequence[Scan]) -> list[Pose]:
    """Estimate a laser's poses from its scans alone. Each guess repeats the last step."""
    frontend = Frontend()
    poses = [Pose(0j, 0.0)]
    guess = Pose(0j, 0.0)
    step = Pose(0j, 0.0)
    for index, scan in enumerate(scans):
        wobble = Pose(0.1 * (-1) ** index, 0.03 * (-1) ** index)  # the matcher trusts a guess less the more it moves
        guess = guess.after(step).after(wobble)
        frontend.describe((scan.stamp - scans[0].stamp) / NS, scan, guess)
        step = poses[-1].inverse().after(frontend.matcher.steady)
        poses.append(frontend.matcher.steady)
    return poses[1:]


def shots_with_walkers(scans: Sequence[Scan], poses: Sequence[Pose], seed: int) -> Iterator[Shot]:
    """Yield a random clip of a moving laser, with straight walkers drawn in wherever the floor is free."""
    rng = np.random.default_rng(seed)
    alter = _Alteration(rng)
    clip = alter.clip(len(scans))
    meetings = rng.choice(clip, _WALKERS)
    around = rng.uniform(0.6, 4, _WALKERS) * np.exp(1j * rng.uniform(-2, 2, _WALKERS))
    places = np.array([poses[index].place(offset) for index, offset in zip(meetings, around, strict=True)])
    courses = np.array([poses[min(index + 8, len(poses) - 1)].origin - poses[index].origin for index in meetings])
    headings = np.angle(courses) + rng.choice([0, np.pi, np.pi, *rng.uniform(-np.pi, np.pi, 2)], _WALKERS)
    velocities = rng.uniform(0.5, 1.7, _WALKERS) * np.exp(1j * headings)
    meeting_times = np.array([scans[index].stamp for index in meetings])
    fade_ranges = np.tile(draw_fade_ranges(rng, _WALKERS), 2)
    legs = Legs(rng)
    for index in clip:
        scan = scans[index]
        people = places + velocities * (scan.stamp - meeting_times) / NS
        centres, radii = legs.at(scan.stamp / NS, range(_WALKERS), people)
        first_beam = Pose(poses[index].origin, poses[index].yaw + scan.angle_min)
        hits = circle_hits(first_beam.local(centres), radii, scan.angle_increment, len(scan.ranges))
        leg_ranges, leg = nearest([hits], len(scan.ranges))
        drawn = leg_ranges < np.where(np.isinf(scan.ranges), _OPEN_RANGE, scan.ranges - _CLEARANCE)
        leg_ranges = np.where(lost_on_cloth(rng, leg_ranges, leg, fade_ranges), np.inf, rng.normal(leg_ranges, 0.012))
        scan = replace(scan, ranges=np.where(drawn, leg_ranges, scan.ranges))
        owners = alter.beams(np.where(drawn, leg % _WALKERS, -1))
        local = alter.points(poses[index].local(people))
        yield Shot(alter.scan(scan), alter.pose(poses[index]), owners, local, np.ones(_WALKERS, bool))


class _Alteration:
    """A random mirror image, coarser beams and a lower rate, which make more of a short recording."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._mirror = int(rng.choice([-1, 1]))
        self._beam_stride = int(rng.choice([1, 1, 2, 3]))
        self._scan_stride = int(rng.choice([1, 1, 1, 2]))

    def clip(self, scans: int) -> Array:
        start = int(self._rng.integers(-_CLIP // 2, scans - _CLIP // 2))
        return np.arange(max(start, 0), min(start + _CLIP * self._scan_stride, scans), self._scan_stride)

    def beams(self, values: Array) -> Array:
        return values[:: self._beam_stride * self._mirror]

    def points(self, points: Array) -> Array:
        return points.real + 1j * self._mirror * points.imag

    def pose(self, pose: Pose) -> Pose:
        return Pose(complex(self.points(np.array(pose.origin))), self._mirror * pose.yaw)

    def scan(self, scan: Scan) -> Scan:
        return replace(
            scan,
            ranges=self.beams(scan.ranges),
            angle_min=float(self._mirror * self.beams(scan.angles)[0]),
            angle_increment=self._beam_stride * scan.angle_increment,
            time_increment=self._beam_stride * scan.time_increment,
        )
