"""Fits the width of the sets to a site, from the tracks that follow each prediction.

Now and then a person's 50% and 90% circles are noted. When the time that they predict has passed, each circle's factor
goes a little up if it missed the person, and a little down if it held them, in the proportion that balances at 50% and
90%. Only whether it missed counts, never by how much, and each track has a small allowance: a broken one does no harm.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.past import look_back
from dsr_ros.planar import Array, as_complex
from dsr_ros.tracks import Prefixes

LEADS = (1.0, 2.0, 4.0)
"""Seconds ahead at which predictions are checked. The factors between them are interpolated."""
LEVELS = np.array([0.5, 0.9])
BOUNDS = (0.5, 2.0)
"""Of every factor."""
ALLOWANCE = 0.03
"""How far one track can move the logarithm of a factor, however long it lasts."""
LEAST_PATHS = 8
"""Smaller sets have no circles to speak of."""

_FIRST_GAIN = ALLOWANCE / LEVELS  # so that one miss just fits the allowance
_LAST_GAIN = np.array([0.01, 0.015])
_SETTLING = np.array([100, 300])  # checks after which the gains have halved
_YOUNGEST = 0.5  # seconds of track before the first check
_APART = 0.6  # how far the logarithms of the two circles' factors may differ; more would fold the set
_RADII = (0.8, 1.9)  # where the two circles lie in a typical set, in mean distances from its centre
_REMEMBERED = 500  # checks over which the reported coverage is taken
_GROUPS = 2  # people who walk, and people who stand
_STANDING = 0.3  # m/s of a set's centre


@dataclass(frozen=True)
class Widths:
    """How the sets of P people are scaled about their centres. Each array is (knots, P, 1)."""

    centre: Array
    radius: Array
    """The weighted mean distance from the centre."""
    core: Array
    """The factor at and within the 50% circle."""
    tail: Array
    """The factor at and beyond the 90% circle."""

    def scale(self, knots: Array, people: Array | slice) -> Array:
        """The (knots, D, M) complex offsets of some of the people, scaled."""
        centre, core = self.centre[:, people], self.core[:, people]
        away = knots - centre
        factor = np.abs(away)
        factor *= 1 / (self.radius[:, people] * (_RADII[1] - _RADII[0]) + 1e-9)
        factor -= _RADII[0] / (_RADII[1] - _RADII[0])
        np.clip(factor, 0, 1, out=factor)
        factor *= self.tail[:, people] - core
        factor += core
        away *= factor
        away += centre
        return away


def weighted_means(values: Array, weights: Array) -> Array:
    """(K, P, 1) the weighted means of (K, P, N) values."""
    return (values.transpose(1, 0, 2) @ weights[:, :, None].astype(values.dtype)).transpose(1, 0, 2)


class Calibration:
    """The factors of one site, for paths that are decoded at the seconds `knots`."""

    def __init__(self, knots: Array, step: float, paths: int) -> None:
        self._step = step
        # The circles of a small set hold less even if it is right, and stretching it further only tears it apart.
        self._aims = LEVELS * (1 - 6 / paths**2)
        self._columns = np.array(sorted({1 + np.abs(knots[1:] - lead).argmin() for lead in LEADS}))
        self._leads = knots[self._columns]
        self._to_knots = np.stack([np.interp(knots, self._leads, row) for row in np.eye(len(self._leads))])
        size = (_GROUPS, len(self._leads), len(LEVELS))
        self._logs = np.zeros(size)
        self._checks = np.zeros(size[:2])
        self._held = np.tile(LEVELS, (size[1], 1))
        self._factors = np.ones((len(LEVELS), len(knots), _GROUPS, 1), np.float32)
        self._person = np.dtype(
            [
                ("key", np.uint64),
                ("used", np.float64, size),  # of the allowance
                ("due", np.float64, size[1]),  # the age at which each open check falls due; 0 for none
                ("group", np.intp, size[1]),
                ("centre", np.complex128, size[1]),
                ("radii", np.float64, size[1:]),
            ],
            align=True,
        )
        self._ids: list[str] = []
        self._people = np.zeros(0, self._person)

    def figures(self) -> dict[str, float]:
        """The factors and the recent coverage, at the lead that is nearest to 2 s."""
        lead = int(np.abs(self._leads - 2).argmin())
        figures = {"calibration checks": float(self._checks.sum())}
        for index, level in enumerate(LEVELS):
            for group, name in enumerate(("walking", "standing")):
                figures[f"spread of the {level:.0%} circle, {name}"] = float(np.exp(self._logs[group, lead, index]))
            if self._checks[:, lead].any():
                figures[f"coverage of the {level:.0%} circle"] = float(self._held[lead, index])
        return {name: round(value, 3) for name, value in figures.items()}

    def widths(self, knots: Array, weights: Array) -> Widths:
        """How to scale (knots, P, N) complex offsets with (P, N) weights."""
        centre = weighted_means(knots, weights)
        radius = weighted_means(np.abs(knots - centre), weights)
        core, tail = self._factors[:, :, self._groups(centre)]
        return Widths(centre, radius, core, tail)

    def learn(self, prefixes: Prefixes, delay: Array) -> None:
        """Settle the checks that have fallen due for people last observed (P,) `delay` seconds ago."""
        self._follow(prefixes)
        people = self._people
        due = people["due"]
        rows, leads = np.nonzero((due > 0) & (due <= (prefixes.age - delay + 1e-3)[:, None]))
        if not len(rows):
            return
        ago = np.maximum(prefixes.age[:, None] - due, 0).astype(np.float32)
        history = self._step * (prefixes.history.shape[1] - 1)
        truth = as_complex(prefixes.position)[:, None] + look_back(prefixes, self._step, np.minimum(ago, history))
        due[rows, leads] = 0
        error = np.abs(truth - people["centre"])
        usable = (ago <= history)[rows, leads] & np.isfinite(error[rows, leads])
        rows, leads = rows[usable], leads[usable]
        groups = people["group"][rows, leads]
        held = error[rows, leads, None] <= people["radii"][rows, leads]

        gain = np.maximum(_FIRST_GAIN / (1 + self._checks[groups, leads, None] / _SETTLING), _LAST_GAIN)
        before = people["used"][rows, groups, leads]
        after = np.minimum(np.maximum(before + gain * (self._aims - held), -ALLOWANCE), ALLOWANCE)
        people["used"][rows, groups, leads] = after
        self._move(groups, leads, after - before, held)

    def note(self, prefixes: Prefixes, delay: Array, knots: Array, weights: Array) -> None:
        """After `learn`: open a check on these (knots, P, N) sets, for each person and lead that has none open."""
        people, seen = self._people, prefixes.age - delay
        rows, leads = np.nonzero((people["due"] == 0) & (seen >= _YOUNGEST)[:, None])
        if not len(rows) or weights.shape[1] < LEAST_PATHS:
            return
        weights, each, columns = weights[rows], np.arange(len(rows)), self._columns[leads]
        centres = weighted_means(knots[:, rows], weights)
        distance = np.abs(knots[columns, rows] - centres[columns, each])
        order = distance.argsort(axis=1)
        inside = np.cumsum(weights[each[:, None], order], axis=1)
        edge = (inside[:, None] < LEVELS[:, None] - 1e-6).sum(axis=2).clip(max=order.shape[1] - 1)
        people["radii"][rows, leads] = distance[each[:, None], order[each[:, None], edge]]
        people["centre"][rows, leads] = as_complex(prefixes.position)[rows] + centres[columns, each, 0]
        people["group"][rows, leads] = self._groups(centres)
        people["due"][rows, leads] = seen[rows] + self._leads[leads]

    def _groups(self, centre: Array) -> Array:
        """(P,) 1 for those whose (knots, P, 1) mean path stands."""
        return (np.abs(centre[self._columns[0], :, 0] - centre[0, :, 0]) < _STANDING * self._leads[0]).astype(np.intp)

    def _follow(self, prefixes: Prefixes) -> None:
        """Keep a row for just these people. A track that restarts loses its open checks, and gets no new allowance."""
        if (ids := prefixes.ids.tolist()) != self._ids:
            rows = {name: row for row, name in enumerate(self._ids)}
            with_blank = np.zeros(len(self._ids) + 1, self._person)
            with_blank[:-1] = self._people
            self._ids, self._people = ids, with_blank[[rows.get(name, -1) for name in ids]]
        self._people["due"][self._people["key"] != prefixes.keys] = 0
        self._people["key"] = prefixes.keys

    def _move(self, groups: Array, leads: Array, changes: Array, held: Array) -> None:
        """Apply (C, levels) changes. One cycle's checks all judged the same factors, so their sum is limited."""
        total = np.zeros_like(self._logs)
        np.add.at(total, (groups, leads), changes)
        np.add.at(self._checks, (groups, leads), 1)
        logs = np.clip(self._logs + np.clip(total, -0.1, 0.1), *np.log(BOUNDS))
        logs[:, :, 0] = np.clip(logs[:, :, 0], logs[:, :, 1] - _APART, logs[:, :, 1] + _APART)
        self._logs = logs
        self._factors = np.exp(self._to_knots.T @ logs.T).astype(np.float32)[..., None]

        surprise = np.zeros_like(self._held)
        np.add.at(surprise, leads, held - self._held[leads])
        counts = np.bincount(leads, minlength=len(self._leads))
        self._held += surprise / np.maximum(np.minimum(self._checks.sum(axis=0), _REMEMBERED), counts.clip(1))[:, None]
