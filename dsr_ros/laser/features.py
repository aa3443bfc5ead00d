"""Describes each segment for the network: its shape, what earlier sweeps saw in its place, and what moved near it.

Offsets are given along and across the beam, so that nothing depends on which way the robot faces. Arrays have S
segments of N points in all, and K earlier sweeps. The network was trained with the numbers in this file, so none can
change without training it again.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dsr_ros.laser.history import AGES, Earlier, ScanHistory
from dsr_ros.laser.segments import Segments
from dsr_ros.laser.sweep import BEAM, NARROW_FAN, OUT_OF_VIEW, Sweep, look, range_tolerance
from dsr_ros.planar import Array, direction


class Sighting(IntEnum):
    """What an earlier sweep saw of a place."""

    HIT = 0
    PASSED_BY_BEAM = 1
    PASSED_BY_NARROW_FAN = 2
    PASSED_BY_WIDE_FAN = 3
    NO_RETURN = 4
    JUST_BEHIND = 5
    """It lay just behind something, as does the place of someone who walks away."""
    OUT_OF_VIEW = 6


_PERIOD_OF_AGE = np.array([0, 1, 2, 2, 3, 3, 4, 4])  # the sightings of each of `AGES` are averaged in five periods
_IN_PERIOD = np.equal.outer(np.arange(5), _PERIOD_OF_AGE)
_PERIOD_MEANS = (_IN_PERIOD / _IN_PERIOD.sum(axis=1, keepdims=True)).astype(np.float32)
_NOVELTY = np.array([-1, 0, 1, 0, 0.5, 0.2, 0])  # what each `Sighting` says for a thing being new
_STATIC_SHARE = 0.7  # a segment is static if so much of it was hit in every period
_MOST_SEGMENTS = 120  # that are classified in one sweep; the least novel are left out
_TRAIL_SWEEPS = 4  # the newest ones, in which to look for where a thing came from
_NEIGHBOURS = 2  # segments that may be a segment's other leg
_NEIGHBOUR_REACH = 0.9  # m
_NOVELTY_BONUS = 0.25  # m by which a wholly new segment counts as nearer, when the other leg is chosen
_BEHIND_MARGIN = 0.4  # m behind an earlier return, within which a place is `JUST_BEHIND`
_BEHIND_SPEED = 1.6  # m/s by which that grows with the sweep's age
_TRAIL_MARGIN = 0.35  # m from a segment, within which it may have been in an earlier sweep
_TRAIL_SPEED = 1.3  # m/s by which that grows with the sweep's age
_LEAST_TRAIL_WEIGHT = 0.1  # of an earlier segment that is considered as the place where a thing came from
_RIDING_TOLERANCE = 0.03  # m; a thing whose range changes less than this rides with the robot
_RIDING_SWEEPS = slice(2, 5)  # of `AGES`, with which that range is compared
_MOTION_SWEEP = 2  # of `AGES`, since which the laser's own motion is measured


class Description(NamedTuple):
    chosen: Array
    """(C,) the segments that may have moved."""
    features: Array
    """(C, features)."""
    novelty: Array
    """(S,) from -1 for a segment that was always there, to 1 for one that stands where there was free space."""


def describe_segments(sweep: Sweep, segments: Segments, history: ScanHistory) -> Description:
    """Describe the segments that may have moved."""
    earlier = history.at_ages(sweep.time)
    nothing = np.zeros(0, np.intp), np.zeros((0, 0), np.float32)
    if not (earlier and len(segments)):
        return Description(*nothing, np.zeros(len(segments)))
    sweeps = [each.sweep for each in earlier]
    ages = sweep.time - np.array([each.time for each in sweeps])

    sightings = segments.mean(_PERIOD_MEANS @ _sightings(sweeps, ages, sweep.points[segments.beams]))
    novelty = _NOVELTY @ sightings.mean(axis=1)
    chosen = np.flatnonzero(sightings[Sighting.HIT, 1:].min(axis=0) < _STATIC_SHARE)
    if not len(chosen):
        return Description(*nothing, novelty)
    chosen = chosen[np.argsort(-novelty[chosen])[:_MOST_SEGMENTS]]
    centres = segments.centres[chosen]
    to_beam_axes = direction(centres - sweep.origin).conj()

    # A segment's neighbours are told its main features too.
    main = np.vstack([novelty[chosen], _past_returns(history, centres), _sizes(sweep, segments)[:, chosen]])
    rows = [
        main,
        _surroundings(sweep, segments, sweeps[_RIDING_SWEEPS])[:, chosen],
        sightings.reshape(-1, len(segments))[:, chosen],
        *_trails(sweep, earlier[:_TRAIL_SWEEPS], ages[:_TRAIL_SWEEPS], centres, to_beam_axes),
        *_neighbours(centres, to_beam_axes, main),
        _whole_sweep(sweep, sweeps[_MOTION_SWEEP], ages, novelty)[:, None].repeat(len(chosen), axis=1),
    ]
    return Description(chosen, np.concatenate(rows, dtype=np.float32).T, novelty)


def _sightings(sweeps: list[Sweep], ages: Array, points: Array) -> Array:
    """Return (sightings, K, N): whether each sweep had each `Sighting` of each point's place."""
    distances, free = look(sweeps, points)
    beyond = free - distances
    tolerance = range_tolerance(distances)
    out_of_view = free[BEAM] == OUT_OF_VIEW
    no_return = np.isinf(free)
    passed = (beyond > tolerance) & ~no_return
    hit = (np.abs(beyond[BEAM]) <= tolerance) | (np.abs(beyond[NARROW_FAN]) <= tolerance)
    walkable = _BEHIND_MARGIN + _BEHIND_SPEED * ages[:, None]
    just_behind = (beyond[NARROW_FAN] < -tolerance) & (beyond[NARROW_FAN] > -walkable) & ~out_of_view
    return np.array([hit, *passed, no_return[NARROW_FAN], just_behind, out_of_view], np.float32)


def _past_returns(history: ScanHistory, centres: Array) -> Array:
    """Return (3, C): how long there have been returns at each centre, within 0.12 m of it, and within 0.45 m."""
    fine = history.fine_grid.around(centres)
    coarse = history.coarse_grid.around(centres)
    return np.log(0.05 + np.array([fine[0], fine.sum(axis=0), coarse.max(axis=0)]))


def _sizes(sweep: Sweep, segments: Segments) -> Array:
    """Return (5, S): each segment's number of points, its width, depth and bulge, and the length of its run."""
    first = segments.beams[segments.starts]
    last = segments.beams[segments.starts + segments.counts - 1]
    ranges = sweep.ranges[segments.beams]
    distance = segments.mean(ranges)
    width = (last - first + 1) * sweep.increment * distance
    depth = np.sqrt(np.maximum(segments.mean(ranges**2) - distance**2, 0))
    bulge = (sweep.ranges[first] + sweep.ranges[last]) / 2 - distance
    return np.array([np.log(segments.counts), width, depth, bulge, np.log(segments.run_lengths + 0.1)])


def _surroundings(sweep: Sweep, segments: Segments, earlier: list[Sweep]) -> Array:
    """Return (features, S): how each segment lies, what is on either side, and whether it rides with the robot."""
    ends = np.array([segments.starts, segments.starts + segments.counts - 1])
    first, last = segments.beams[ends]
    ranges = sweep.ranges[segments.beams]
    slant = sweep.ranges[last] - sweep.ranges[first]
    filled = segments.counts / (last - first + 1)
    earlier_ranges = np.array([each.ranges.take(segments.beams, mode="clip") for each in earlier])
    riding = segments.mean((np.abs(earlier_ranges - ranges) < _RIDING_TOLERANCE).mean(axis=0))

    beside = sweep.free_ranges[BEAM].take([first - 1, last + 1, first - 2, last + 2], mode="clip")
    steps = np.tanh(2 * (beside - sweep.ranges[np.array([first, last, first, last])]))
    no_return = np.isinf(beside)

    # The ragged end of a wall lies on the line of the segments before or after it.
    index = np.arange(len(segments))
    along_wall = []
    for side in (-1, 1):
        nearer = segments.centres.take(index + side, mode="wrap")
        farther = segments.centres.take(index + 2 * side, mode="wrap")
        local = (segments.centres - nearer) * direction(nearer - farther).conj()
        along_wall += [np.log(np.abs(local) + 0.1), np.tanh(4 * np.abs(local.imag))]
    return np.vstack([slant, filled, np.log(segments.mean(ranges)), riding, steps * ~no_return, no_return, along_wall])


def _trails(sweep: Sweep, earlier: list[Earlier], ages: Array, centres: Array, to_beam_axes: Array) -> list[Array]:
    """Find where each segment may have come from.

    In each earlier sweep, it weighs the segments nearby that have since left, and those that were new then. It returns
    three arrays of (2 K, C): how much of each there was, and the x and y of where it was.
    """
    places = np.concatenate([each.centres for each in earlier])
    sweep_of_place = np.arange(len(earlier)).repeat([len(each.centres) for each in earlier])
    distances, free = look([sweep], places)
    free_now = free[NARROW_FAN, 0]
    has_left = (free_now > distances[0] + range_tolerance(distances[0])) * np.where(np.isinf(free_now), 0.5, 1)
    was_new = np.maximum(np.concatenate([each.novelty for each in earlier]), 0)
    kept = np.flatnonzero(has_left + was_new > _LEAST_TRAIL_WEIGHT)[: len(earlier) * _MOST_SEGMENTS]
    sweep_of_place = sweep_of_place[kept]

    offsets = (places[kept, None] - centres).astype(np.complex64)
    walkable = (_TRAIL_MARGIN + _TRAIL_SPEED * ages).astype(np.float32)
    squared_distances = (offsets.real**2 + offsets.imag**2) / walkable[sweep_of_place, None] ** 2
    nearness = 1 / (1 + np.square(np.square(squared_distances)))
    in_sweep = sweep_of_place == np.arange(len(earlier))[:, None]
    weights = np.concatenate([in_sweep * has_left[kept], in_sweep * was_new[kept]], dtype=np.float32)
    amount = weights @ nearness
    mean_offset = weights @ (nearness * offsets) / (amount + 0.05) * to_beam_axes / np.tile(walkable, 2)[:, None]
    return [np.log1p(amount), mean_offset.real, mean_offset.imag]


def _neighbours(centres: Array, to_beam_axes: Array, main: Array) -> list[Array]:
    """Return where the segments lie that are likeliest to be each one's other leg, and their main features."""
    local = (centres - centres[0]).astype(np.complex64)
    novelty = main[0].astype(np.float32)
    costs = np.abs(local[:, None] - local) - _NOVELTY_BONUS * novelty
    each = np.arange(len(centres))
    neighbour = each
    rows = []
    for _ in range(_NEIGHBOURS):
        costs[each, neighbour] = np.inf
        neighbour = costs.argmin(axis=1)
        offset = (centres[neighbour] - centres) * to_beam_axes
        present = costs[each, neighbour] < _NEIGHBOUR_REACH
        rows += [np.array([present, offset.real, offset.imag, np.abs(offset)]) * present, main[:, neighbour] * present]
    return rows


def _whole_sweep(sweep: Sweep, earlier: Sweep, ages: Array, novelty: Array) -> Array:
    """Return what all segments share: the kind of laser, how long it has been looking, and how it moves."""
    return np.array(
        [
            math.log(sweep.increment),
            ages[0],
            min(ages[-1], AGES[-1] + 0.5),
            novelty.mean(),
            np.isinf(sweep.ranges).mean(),
            abs(sweep.origin - earlier.origin),
            abs(sweep.first - earlier.first),
        ]
    )
