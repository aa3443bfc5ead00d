"""Where everyone was at recent moments. All share one time axis, so resampling is one lookup."""

from bisect import bisect_right

import numpy as np

from dsr_ros.planar import Array


class Trails:
    """A column of complex positions a person, and a row a moment. Moments are nanoseconds, in order."""

    def __init__(self, resolution: int) -> None:
        self.moments: list[int] = []
        self.points = np.zeros((0, 0), np.complex128)
        self._resolution = resolution  # of two moments this close, one is enough

    def restart(self, now: int) -> None:
        """Begin again at a moment, with nobody."""
        self.moments = [now]
        self.points = np.zeros((1, 0), np.complex128)

    def add(self, points: Array) -> None:
        """Append people's (moments, P) trails, or the (P,) points of people who have not moved."""
        self.points = np.hstack([self.points, np.broadcast_to(points, (len(self.moments), points.shape[-1]))])

    def advance(self, now: int, points: Array, needed_from: int) -> None:
        """Add the newest moment, and drop those that are no longer needed."""
        moments = self.moments
        first = max(bisect_right(moments, needed_from) - 1, 0)
        is_crowded = len(moments) - first > 1 and moments[-1] - moments[-2] < self._resolution
        kept = slice(first, len(moments) - 1 if is_crowded else len(moments))
        self.moments = [*moments[kept], now]
        self.points = np.concatenate([self.points[kept], points[None]])

    def insert(self, moment: int) -> None:
        """Make room for an observation in the past."""
        place = bisect_right(self.moments, moment)
        if place and moment - self.moments[place - 1] < self._resolution:
            return
        self.points = np.concatenate([self.points[:place], self.at(moment)[None], self.points[place:]])
        self.moments = [*self.moments[:place], moment, *self.moments[place:]]

    def at(self, moment: int) -> Array:
        """Interpolate everyone's position at a moment. Before the oldest moment, it is the oldest position."""
        after = bisect_right(self.moments, moment)
        start = self.points[max(after - 1, 0)]
        if after in (0, len(self.moments)) or moment == self.moments[after - 1]:
            return start
        share = (moment - self.moments[after - 1]) / (self.moments[after] - self.moments[after - 1])
        return start + share * (self.points[after] - start)

    def before_now(self, lags: Array, rows: Array) -> Array:
        """Interpolate the (lags, P) positions of some people, at so many nanoseconds before the newest moment."""
        place = np.interp(-lags, np.array(self.moments) - self.moments[-1], np.arange(len(self.moments)))
        before = place.astype(np.intp)
        points = self.points[:, rows]
        start = points[before]
        end = points.take(before + 1, axis=0, mode="clip")
        return start + (place - before)[:, None] * (end - start)

    def join(self, rows: Array, early: Array, start: Array, late: int, end: Array) -> None:
        """Replace some people's guesses with a straight line: from `start` at `early` to `end` at `late`."""
        first = bisect_right(self.moments, min(early.tolist()))
        share = (np.array(self.moments[first:])[:, None] - early) / (late - early)
        guesses = self.points[first:].take(rows, axis=1)
        self.points[first:, rows] = np.where(share > 0, start + share * (end - start), guesses)
