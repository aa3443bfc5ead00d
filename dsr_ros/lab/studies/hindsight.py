"""Finds the walkers in a recording of scans with hindsight, to measure how late the tracker finds them.

A return is of something that moves if the scans both before and after it saw through that place. Such returns are
linked from scan to scan, and a chain that goes far enough at a walking pace is a walker. Neither the network nor the
tracker takes part, so a walker whom they never find is counted too. These labels are a model's, and no ground truth.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsr_ros.lab.datasets.laser_walkers import Placed
from dsr_ros.laser.frontend import Frontend
from dsr_ros.laser.pose import Pose, level_pose
from dsr_ros.laser.segments import WIDEST, Segments
from dsr_ros.laser.sweep import NARROW_FAN, WIDE_FAN, Sweep, look
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

_OTHER_TIMES = np.array([-3, -2.4, -1.8, -1.3, -0.9, 0.9, 1.3, 1.8, 2.4, 3])  # s from a scan, of those compared with it
_SAME_RANGE = 0.2  # m
_LEAST_CLEAR = 3  # of the other scans that must have seen through a place
_MOST_HITS = 1  # of them that may have had a return there
_BODY_RADIUS = 0.5  # m
_LONGEST_GAP = 0.7  # s in a chain
_LEAST_SCANS = 6
_LEAST_TRAVEL = 1.5  # m
_SPEEDS = (0.4, 2.5)  # m/s


class Sightings(NamedTuple):
    """One scan's complex points, in the fixed frame."""

    stamp: int
    movers: Array
    walls: Array


@dataclass
class Walk:
    """A walker's places in the scans that had returns from them."""

    stamps: list[int] = field(default_factory=list)
    points: list[complex] = field(default_factory=list)

    def at(self, stamp: int) -> complex:
        return complex(np.interp(stamp - self.stamps[0], np.subtract(self.stamps, self.stamps[0]), self.points))

    def expected(self, stamp: int) -> complex:
        """Return where the walker would be at a later stamp."""
        earlier = max(len(self.stamps) - 6, 0)
        seconds = max((self.stamps[-1] - self.stamps[earlier]) / NS, 0.3)
        velocity = (self.points[-1] - self.points[earlier]) / seconds
        return self.points[-1] + velocity * (stamp - self.stamps[-1]) / NS


def sightings(scans: Sequence[Placed]) -> list[Sightings]:
    """Sort the returns of each scan into those that move and those of walls."""
    found = []
    for laser in dict.fromkeys(scan.frame for scan, _ in scans):
        registered = _registered([placed for placed in scans if placed[0].frame == laser])
        sweeps = [sweep for _, sweep, _, _ in registered]
        times = [sweep.time for sweep in sweeps]
        for stamp, sweep, segments, to_fixed in registered:
            indices = [bisect_left(times, sweep.time + seconds) for seconds in _OTHER_TIMES]
            others = [sweeps[index] for index in indices if 0 < index < len(sweeps)]
            movers, walls = _sort_segments(segments, others or [sweep])
            found.append(Sightings(stamp, to_fixed.place(_merged(movers)), to_fixed.place(walls)))
    return sorted(found, key=lambda each: each.stamp)


def _registered(scans: Sequence[Placed]) -> list[tuple[int, Sweep, Segments, Pose]]:
    """Return each scan's stamp, its sweep and segments in the steady frame, and where that frame lies."""
    frontend = Frontend()
    registered: list[tuple[int, Sweep, Segments, Pose]] = []
    for scan, transform in scans:
        if registered and scan.stamp <= registered[-1][0]:
            continue
        pose, upright = level_pose(scan.frame, transform.matrix, transform.translation)
        sweep, segments, _, _ = frontend.describe((scan.stamp - scans[0][0].stamp) / NS, scan, pose, upright)
        registered.append(
            (scan.stamp, sweep, segments, frontend.matcher.fixed.after(frontend.matcher.steady.inverse()))
        )
    return registered


def _sort_segments(segments: Segments, others: list[Sweep]) -> tuple[Array, Array]:
    """Return the centres of the segments that move, and of those that are pieces of walls."""
    distances, free = look(others, segments.centres)
    clear = (free[NARROW_FAN] > distances + _SAME_RANGE).sum(axis=0)
    hits = (np.abs(free[[NARROW_FAN, WIDE_FAN]] - distances) < _SAME_RANGE).any(axis=0).sum(axis=0)
    moves = (clear >= _LEAST_CLEAR) & (hits <= _MOST_HITS) & (segments.counts >= 2) & (segments.run_lengths < WIDEST)
    is_wall = (segments.run_lengths > WIDEST) & (hits > clear)
    return segments.centres[moves], segments.centres[is_wall]


def _merged(points: Array) -> Array:
    """Replace the points of each body, such as two legs, with their mean."""
    means = []
    while len(points):
        is_near = np.abs(points - points[0]) < _BODY_RADIUS
        means.append(points[is_near].mean())
        points = points[~is_near]
    return np.array(means, complex)


def walks(scans: Sequence[Sightings]) -> list[Walk]:
    """Link the movers of some scans, nearest first, and return the chains that are walkers."""
    chains: list[Walk] = []
    open_chains: list[Walk] = []
    for stamp, movers, _ in scans:
        open_chains = [chain for chain in open_chains if stamp - chain.stamps[-1] <= _LONGEST_GAP * NS]
        left = movers.tolist()
        for chain in sorted(open_chains, key=lambda chain: -len(chain.stamps)):
            distances = np.abs(np.array(left) - chain.expected(stamp))
            if left and distances.min() < _BODY_RADIUS + 0.7 * (stamp - chain.stamps[-1]) / NS:
                chain.stamps.append(stamp)
                chain.points.append(left.pop(distances.argmin()))
        new_chains = [Walk([stamp], [point]) for point in left]
        chains += new_chains
        open_chains += new_chains
    return [chain for chain in chains if _is_a_walker(chain)]


def _is_a_walker(chain: Walk) -> bool:
    if len(chain.stamps) < _LEAST_SCANS:
        return False
    travels = np.abs(np.array(chain.points) - chain.points[0])
    far_enough = int(np.argmax(travels >= _LEAST_TRAVEL))
    seconds = (chain.stamps[far_enough] - chain.stamps[0]) / NS
    return bool(seconds) and _SPEEDS[0] < travels[far_enough] / seconds < _SPEEDS[1]
