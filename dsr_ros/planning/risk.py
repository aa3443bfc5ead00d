"""The chance that a robot's path meets someone.

Comparing every robot point with every hypothesis is too slow, and most are far apart. So paths that
run close together are put in bundles, and a bundle is compared with a person's set only at the times
when their bounding boxes come within the radius. Those comparisons are small matrix products:
radius^2 - |r - h|^2 = (rx, ry, |r|^2, 1) . (2 hx, 2 hy, -1, radius^2 - |h|^2),
where r is a point of the robot and h one of a hypothesis. The two vectors are called *terms*.

Arrays have K robot paths of T points in B bundles, and P people with N hypotheses each.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.messages.hypotheses import as_prediction
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction

_BUNDLE = 32  # paths in a bundle
_BLOCK = 2**18  # numbers in a working array, so that it stays in the processor's cache
_ROUNDING = 1e-7  # m^2; keeps a point at exactly the radius within it
_SLACK = 1e-3  # metres by which boxes are widened, against rounding


class Risk:
    """One cycle's predictions, from a `Prediction` or a `HypothesisSetArray`, for a planner to question.

    A hypothesis starts at the person's position at time 0, and is linear between its points. Past its
    end it goes on at its last velocity, and before time 0 it is at its start.
    """

    def __init__(self, prediction: Prediction | Any) -> None:
        prediction = as_prediction(prediction, "Risk")
        self.stamp: int = prediction.people.stamp
        """Time 0, in nanoseconds."""
        self._step = prediction.step
        self._position = np.asarray(prediction.people.position, np.float64)
        self._weights = prediction.weights.astype(np.float32)
        people, hypotheses, horizon, _ = prediction.offsets.shape
        self._knots = np.zeros((people, horizon + 1, 2, hypotheses), np.float32)
        self._knots[:, 1:] = prediction.offsets.transpose(0, 2, 3, 1)

    def collision(self, paths: ArrayLike, times: ArrayLike, radius: float) -> Array:
        """Return the chance that each path comes within `radius` of anyone, at any of `times`.

        `paths` are (K, T, 2) robot positions in the prediction's frame, and `times` (T,) seconds after
        its stamp. `radius` is the robot's plus a person's. People are taken to be independent.
        """
        xy, seconds = _checked(paths, times, radius)
        clear = np.ones(len(xy))
        for chances in self._expected(xy, seconds, radius, np.ones_like(seconds), lambda depth: depth >= -_ROUNDING):
            clear *= (1 - chances.clip(0, 1)).prod(axis=0)
        return 1 - clear

    def closeness(self, paths: ArrayLike, times: ArrayLike, radius: float, half_life: float = np.inf) -> Array:
        """Return a cost without jumps, for optimisers: how deep each path goes into people's circles.

        At a distance d the depth is 1 - (d / radius)^2, or 0 outside the radius, and it counts half as
        much for every `half_life` seconds ahead. Each hypothesis adds its greatest depth, times its weight.
        """
        xy, seconds = _checked(paths, times, radius)
        if not (radius > 0 and half_life > 0):
            raise DsrError(f"radius and half_life must be positive, not {radius} and {half_life}")
        urgency = 0.5 ** (np.maximum(seconds, 0) / half_life) / radius**2
        total = np.zeros(len(xy))
        for depths in self._expected(xy, seconds, radius, urgency, lambda depth: np.maximum(depth, 0)):
            total += depths.sum(axis=0)
        return total

    def _expected(
        self, paths: Array, times: Array, radius: float, scale: Array, score: Callable[[Array], Array]
    ) -> Iterator[Array]:
        """Yield (P, K) means over the hypotheses of `score(depth)`, for block after block of people.

        A hypothesis's depth is the greatest `scale * (radius^2 - distance^2)` at any of the times.
        """
        if not paths.size or not len(self._position):
            return
        bundles = _Bundles(paths)
        for people in _blocks(len(self._position), max(len(times) * self._weights.shape[1], len(paths))):
            sets = _Sets(self._position[people], self._offsets_at(people, times), radius, scale)
            means = np.zeros((len(sets.terms), bundles.low.shape[1], _BUNDLE))
            for person, bundle, time in _encounters(sets, bundles):
                robot = bundles.terms(bundle[:, None], time, sets.centre[:, person[:, None], time])
                depth = (sets.terms[person[:, None], time] @ robot).max(axis=1)
                means[person, bundle] = (self._weights[people][person, None] @ score(depth))[:, 0]
            yield means.reshape(len(means), -1)[:, bundles.place]

    def _offsets_at(self, people: slice, times: Array) -> Array:
        """Interpolate the hypotheses at `times`, as (P, T, 2, N)."""
        knots = self._knots[people]
        place = np.maximum(times, 0) / self._step
        before = np.minimum(place, knots.shape[1] - 2).astype(np.intp)
        share = (place - before).astype(np.float32)
        return knots[:, before] + share[:, None, None] * np.diff(knots, axis=1)[:, before]


class _Sets:
    """P people's sets at T times. Terms are about each set's centre, where float32 is good to a micrometre."""

    def __init__(self, position: Array, offsets: Array, radius: float, scale: Array) -> None:
        x, y = offsets.transpose(2, 0, 1, 3)
        along = _along_axes(x, y)
        base = _along_axes(*position.T)[:, :, None]
        low = along.min(axis=3)
        high = along.max(axis=3)
        self.low = base + low - (radius + _SLACK)
        self.high = base + high + (radius + _SLACK)
        """(4, P, T) the box outside which a robot meets no hypothesis."""
        middle = (low[:2] + high[:2]) / 2
        self.centre = base[:2] + middle
        x, y = along[:2] - middle[..., None]
        terms = np.stack([2 * x, 2 * y, np.full_like(x, -1), float(radius) ** 2 - x * x - y * y], axis=2)
        self.terms = (terms * scale.astype(np.float32)[:, None, None]).swapaxes(2, 3)
        """(P, T, N, 4) the hypotheses' terms, times the scale."""


class _Bundles:
    """K robot paths in B bundles of neighbours. The last is filled up with copies of one path."""

    def __init__(self, paths: Array) -> None:
        order = _neighbours_first(paths[:, 2 * paths.shape[1] // 3])
        self.place = order.argsort()
        """(K,) where each path went."""
        padded = np.append(order, np.full(-len(paths) % _BUNDLE, order[-1]))
        xy = paths.take(padded, axis=0).reshape(-1, _BUNDLE, *paths.shape[1:])
        first = xy[:, 0].copy()
        xy -= first[:, None]
        along = _along_axes(*xy.astype(np.float32).transpose(3, 0, 1, 2))
        self._base = _along_axes(*first.transpose(2, 0, 1))
        self.low = self._base + along.min(axis=2)
        self.high = self._base + along.max(axis=2)
        """(4, B, T) the box round each bundle."""
        self._offsets = along[:2].swapaxes(2, 3).copy()

    def terms(self, bundle: Array, time: Array, centre: Array) -> Array:
        """Return the (S, L, 4, _BUNDLE) terms of (S, 1) bundles at (S, L) times, about (2, S, L) centres."""
        shift = (self._base[:2, bundle, time] - centre).astype(np.float32)
        x = self._offsets[0][bundle, time] + shift[0, ..., None]
        y = self._offsets[1][bundle, time] + shift[1, ..., None]
        return np.stack([x, y, x * x + y * y, np.ones_like(x)], axis=2)


def _encounters(sets: _Sets, bundles: _Bundles) -> Iterator[tuple[Array, Array, Array]]:
    """Yield S pairs of a person and a bundle, with (S, L) times that include all at which their boxes overlap.

    Pairs that overlap for about as long come together. The shorter ones are filled up with other times.
    """
    overlap_by_axis = (sets.low[:, :, None] <= bundles.high[:, None]) & (sets.high[:, :, None] >= bundles.low[:, None])
    near = overlap_by_axis.all(axis=0)  # (P, B, T)
    person, bundle = near.any(axis=2).nonzero()
    near = near[person, bundle]
    near_first = np.argsort(~near, axis=1, kind="stable")
    lengths = near.sum(axis=1)
    waiting = lengths.argsort()[::-1]
    while len(waiting):
        longest = lengths[waiting[0]]
        pairs, waiting = np.split(waiting, [max(_BLOCK // (longest * sets.terms.shape[2] * _BUNDLE), 1)])
        yield person[pairs], bundle[pairs], near_first[pairs, :longest]


def _along_axes(x: Array, y: Array) -> Array:
    """Return coordinates along x, y and the two diagonals. A box in all four is an octagon, which fits closer."""
    return np.stack([x, y, (x + y) * 0.5**0.5, (x - y) * 0.5**0.5])


def _neighbours_first(points: Array) -> Array:
    """Order (K, 2) points so that those of a bundle lie close: by strips of x, and by y within a strip."""
    per_strip = _BUNDLE * max(round((len(points) / _BUNDLE) ** 0.5), 1)
    by_x = points[:, 0].argsort()
    strip = np.arange(len(points)) // per_strip
    up_and_down = np.where(strip % 2, -1, 1) * points[by_x, 1]
    return by_x[np.lexsort((up_and_down, strip))]


def _blocks(count: int, numbers_each: int) -> Iterator[slice]:
    size = max(_BLOCK // numbers_each, 1)
    return (slice(start, start + size) for start in range(0, count, size))


def _checked(paths: ArrayLike, times: ArrayLike, radius: float) -> tuple[Array, Array]:
    try:
        xy = np.asarray(paths, np.float64)
        seconds = np.asarray(times, np.float64)
        positive = 0 <= radius <= limits.COORDINATE
    except (TypeError, ValueError) as error:
        raise DsrError(f"paths, times and radius must be numbers: {error}") from None
    if xy.ndim != 3 or xy.shape[2] != 2 or seconds.shape != xy.shape[1:2]:
        raise DsrError(f"paths must have the shape (K, T, 2) and times (T,), not {xy.shape} and {seconds.shape}")
    if not (np.isfinite(xy).all() and np.isfinite(seconds).all()):
        raise DsrError("paths and times must be finite")
    if not positive:
        raise DsrError(f"radius must be a finite number of metres, 0 or more, not {radius}")
    return xy, seconds
