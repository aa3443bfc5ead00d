"""What is known of each segment: its shape, what earlier scans saw in its place, and what moved near it.

Offsets are given along and across the beam, so that nothing depends on which way the robot faces.
"""

import math
from bisect import bisect_right
from collections import deque

import numpy as np

from dsr_ros.laser.sweep import OUT_OF_VIEW, REACH, Sweep, look
from dsr_ros.planar import Array, direction

_AGES = np.array([0.15, 0.35, 0.6, 0.9, 1.4, 2.0, 3.0, 4.5])  # seconds, of the earlier scans that are asked
_PERIODS = np.array([0, 1, 2, 2, 3, 3, 4, 4]) == np.arange(5)[:, None]  # which of them are averaged
_AVERAGE = (_PERIODS / _PERIODS.sum(axis=1, keepdims=True)).astype(np.float32)
_NOVELTY = np.array([-1, 0, 1, 0, 0.5, 0.2, 0]) / len(_PERIODS)  # what each kind of sighting says for a thing being new
_TRAIL = 4  # of the newest of them, in which to look for where a thing came from
_KEEP_EVERY = 0.08  # seconds
_CELL, _CELLS = 0.08, 512  # metres, and cells along a side of the grid of returns
_SETTLED, _FADING = 0.8, 8.0  # seconds until a return enters that grid, and in which it fades
_MOST = 160  # segments of a scan that are judged; the least novel are left out
_NEIGHBOURS = 2
_NOTHING = np.zeros(0, np.intp), np.zeros((0, 0), np.float32)
_AROUND = np.array([x + _CELLS * y for x in (0, -1, 1) for y in (0, -1, 1)])[:, None]
_NEARBY = np.array([np.arange(9) == 0, np.ones(9)])  # of those cells, the middle one and all


class History:
    """One laser's last few seconds."""

    def __init__(self) -> None:
        self._sweeps: deque[tuple[Sweep, Array]] = deque()  # each with its segments' novelty
        self._unsettled: deque[tuple[float, float, Array]] = deque()  # time, seconds covered, and cells
        self._returns = np.zeros(_CELLS**2, np.float32)  # seconds for which each cell was hit; it wraps round
        self._faded = -math.inf

    def describe(self, sweep: Sweep) -> tuple[Array, Array]:
        """The indices of the segments that may have moved, and a row of features for each. The sweep is then kept."""
        segments, times = sweep.segments, [each.time for each, _ in self._sweeps]
        if not (times and len(segments.counts)):
            self._add(sweep, np.zeros(len(segments.counts)))
            return _NOTHING
        past = [self._sweeps[max(bisect_right(times, sweep.time - 0.9 * age) - 1, 0)] for age in _AGES]
        earlier = [each for each, _ in past]
        ages = sweep.time - np.array([each.time for each in earlier])

        seen = segments.mean(_AVERAGE @ _sightings(earlier, ages, sweep.points[segments.beams]))
        novelty = _NOVELTY @ seen.sum(axis=1)
        self._add(sweep, novelty)
        chosen = np.flatnonzero(seen[0, 1:].min(axis=0) < 0.7)
        if not len(chosen):
            return _NOTHING
        chosen = chosen[np.argsort(-novelty[chosen])[:_MOST]]
        centres = segments.centres[chosen]
        ray = direction(centres - sweep.origin).conj()

        returns = np.log(0.05 + _NEARBY @ self._returns[(_cells(centres) + _AROUND) % _CELLS**2])
        shape = _shapes(sweep, earlier[2:5])[:, chosen]
        own = np.concatenate([novelty[None, chosen], returns, shape[:4]])
        whole = [math.log(sweep.increment), ages[0], ages[-1], novelty.sum() / len(novelty)]
        whole += [np.count_nonzero(np.isinf(sweep.ranges)) / len(sweep.ranges)]
        whole += [abs(sweep.origin - earlier[2].origin), abs(sweep.first - earlier[2].first)]
        rows = [
            own,
            shape[4:],
            seen.reshape(-1, seen.shape[2])[:, chosen],
            *_trails(sweep, past[:_TRAIL], ages[:_TRAIL], centres, ray),
            *_neighbours(centres, ray, own),
            np.array(whole)[:, None].repeat(len(chosen), axis=1),
        ]
        return chosen, np.concatenate(rows, dtype=np.float32).T

    def _add(self, sweep: Sweep, novelty: Array) -> None:
        elapsed = sweep.time - self._sweeps[-1][0].time if self._sweeps else _KEEP_EVERY
        if elapsed < _KEEP_EVERY:
            return
        self._sweeps.append((sweep, novelty))
        while sweep.time - self._sweeps[0][0].time > _AGES[-1] + 0.5:
            self._sweeps.popleft()
        self._unsettled.append((sweep.time, min(elapsed, 0.5), _cells(sweep.points[sweep.ranges < REACH])))
        while sweep.time - self._unsettled[0][0] >= _SETTLED:
            _, seconds, cells = self._unsettled.popleft()
            self._returns[cells] += seconds
        if sweep.time - self._faded >= 1:
            self._returns *= np.float32(math.exp((self._faded - sweep.time) / _FADING)) * (self._returns > 1e-3)
            self._faded = sweep.time


def _cells(points: Array) -> Array:
    return (np.floor(points.real / _CELL) + _CELLS * np.floor(points.imag / _CELL)).astype(np.intp) % _CELLS**2


def _tolerance(distances: Array) -> Array:
    """Metres by which two ranges to one thing may differ."""
    return 0.06 + 0.01 * distances


def _sightings(sweeps: list[Sweep], ages: Array, points: Array) -> Array:
    """(7, K, N) what each sweep saw of each point's place.

    It was hit; passed by one beam, by a narrow fan, or by a wide one; gave no return; lay just behind something, as
    someone does who walks away; or was out of view.
    """
    distances, clear = look(sweeps, points)
    beyond, tolerance = clear - distances, _tolerance(distances)
    unseen, blank = clear[0] == OUT_OF_VIEW, np.isinf(clear)
    passed = (beyond > tolerance) & ~blank
    hit = np.logical_or(*(np.abs(beyond[:2]) <= tolerance))
    shadowed = (beyond[1] < -tolerance) & (beyond[1] > -(0.4 + 1.6 * ages[:, None])) & ~unseen
    return np.array([hit, *passed, blank[1], shadowed, unseen], np.float32)


def _shapes(sweep: Sweep, earlier: list[Sweep]) -> Array:
    """(features, S) each segment's size and form, what lies on either side, and whether it rides with the robot."""
    segments, ranges = sweep.segments, sweep.ranges
    first, last = segments.beams[segments.starts], segments.beams[segments.starts + segments.counts - 1]
    own = ranges[segments.beams]
    distance = segments.mean(own)
    spread = np.sqrt(np.maximum(segments.mean(own**2) - distance**2, 0))
    width = (last - first + 1) * sweep.increment * distance
    bulge = (ranges[first] + ranges[last]) / 2 - distance
    beside = sweep.clearances[0].take([first - 1, last + 1, first - 2, last + 2], mode="clip")
    steps = np.where(np.isinf(beside), 0, np.tanh(2 * (beside - ranges[np.array([first, last, first, last])])))
    before = np.array([each.ranges.take(segments.beams, mode="clip") for each in earlier])
    riding = segments.mean((np.abs(before - own) < 0.03).sum(axis=0)) / len(earlier)
    slant = ranges[last] - ranges[first]
    filled = segments.counts / (last - first + 1)
    sizes = [np.log(segments.counts), width, spread, bulge, slant, filled, np.log(distance), riding]
    return np.concatenate([sizes, steps, np.isinf(beside)])


def _trails(sweep: Sweep, past: list[tuple[Sweep, Array]], ages: Array, centres: Array, ray: Array) -> list[Array]:
    """Three of (2 K, S): how much nearby has left since each earlier sweep, or was new then; and where it was."""
    places = np.concatenate([each.segments.centres for each, _ in past])
    which = np.arange(len(past)).repeat([len(novelty) for _, novelty in past])
    distances, clear = look([sweep], places)
    left = (clear[1, 0] > distances[0] + _tolerance(distances[0])) * (1 - 0.5 * np.isinf(clear[1, 0]))
    weights = np.array([left, np.maximum(np.concatenate([novelty for _, novelty in past]), 0)], np.float32)
    kept = np.flatnonzero(weights[0] + weights[1] > 0.1)[: len(past) * _MOST]
    which, offsets = which[kept], (places[kept, None] - centres).astype(np.complex64)
    radii = (0.35 + 1.3 * ages).astype(np.float32)
    near = 1 / (1 + np.square(np.square((offsets.real**2 + offsets.imag**2) / radii[which, None] ** 2)))
    sums = ((which == np.arange(len(past))[:, None]) * weights[:, None, kept]).reshape(2 * len(past), -1)
    amount = sums @ near
    mean = sums @ (near * offsets) / (amount + 0.05) * ray / np.concatenate([radii, radii])[:, None]
    return [np.log1p(amount), mean.real, mean.imag]


def _neighbours(centres: Array, ray: Array, own: Array) -> list[Array]:
    """Where the segments lie that are likeliest to be each one's other leg, and their `own` features."""
    local = (centres - centres[0]).astype(np.complex64)
    costs = np.abs(local[:, None] - local) - 0.25 * own[0].astype(np.float32)
    each = taken = np.arange(len(centres))
    rows = []
    for _ in range(_NEIGHBOURS):
        costs[each, taken] = np.inf
        taken = costs.argmin(axis=1)
        offset, present = (centres[taken] - centres) * ray, costs[each, taken] < 0.9
        rows += [np.array([present, offset.real, offset.imag, np.abs(offset)]) * present, own[:, taken] * present]
    return rows
