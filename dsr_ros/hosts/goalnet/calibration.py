"""Fits the width of the sets to a site while it runs, by online quantile tracking (adaptive conformal inference).

A set's 50% circle is the circle about its mean that holds half of its weight, and likewise for 90%. A *check* notes a
person's two circles, and waits until the time that they predict. Then each circle's scale factor goes a little up if
it missed the person, and a little down if it held them. The two steps balance when 50% and 90% are held.

Only whether a circle missed counts, never by how much, and each track has a small allowance. So a broken track does no
harm. Walking and standing people have factors of their own.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.past import look_back
from dsr_ros.planar import Array, as_complex
from dsr_ros.rows import pick
from dsr_ros.tracks import Prefixes

LEADS = (1.0, 2.0, 4.0)
"""Seconds ahead at which predictions are checked. The factors between them are interpolated."""
LEVELS = np.array([0.5, 0.9])
"""The weights that the two circles hold."""
BOUNDS = (0.5, 2.0)
"""The least and the greatest factor."""
ALLOWANCE = 0.03
"""How far one track can move the logarithm of a factor, however long it lasts."""
LEAST_PATHS = 8
"""Smaller sets have no circles to speak of."""

# The steps of the factors' logarithms, for each circle.
_FIRST_GAIN = ALLOWANCE / LEVELS  # so that one miss just fits the allowance
_LAST_GAIN = np.array([0.01, 0.015])
_HALVING_CHECKS = np.array([100, 300])  # after so many checks, the gain has halved
_MOST_STEP = 0.1  # in one cycle, whose checks all judged the same factors
_MOST_APART = 0.6  # between the two circles' logarithms; more would fold the set

# Where the two circles lie in a typical set, in mean distances from its centre.
_CORE_RADIUS = 0.8
_TAIL_RADIUS = 1.9

_LEAST_AGE = 0.5  # s of track before the first check
_COVERAGE_WINDOW = 500  # checks over which the reported coverage is averaged
_GROUPS = ("walking", "standing")
_STANDING_SPEED = 0.3  # m/s of a set's centre


@dataclass(frozen=True)
class Widths:
    """How the sets of P people are scaled about their centres. Each array is (K, P, 1)."""

    centre: Array
    radius: Array
    """The weighted mean distance from the centre."""
    core: Array
    """The factor at and within the 50% circle."""
    tail: Array
    """The factor at and beyond the 90% circle."""

    def scale(self, knots: Array, people: Array | slice) -> Array:
        """Scale the (K, D, M) complex offsets of some of the people."""
        centre = self.centre[:, people]
        from_centre = knots - centre
        distance = np.abs(from_centre) / (self.radius[:, people] + 1e-9)
        tail_share = np.clip((distance - _CORE_RADIUS) / (_TAIL_RADIUS - _CORE_RADIUS), 0, 1)
        core = self.core[:, people]
        factor = core + tail_share * (self.tail[:, people] - core)
        return centre + factor * from_centre


def weighted_means(values: Array, weights: Array) -> Array:
    """Return the (K, P, 1) means of (K, P, N) values, with (P, N) weights."""
    return (values.transpose(1, 0, 2) @ weights[:, :, None].astype(values.dtype)).transpose(1, 0, 2)


class Calibration:
    """The factors of one site, for paths that are decoded at the times `knots`.

    In each cycle, call `widths`, then `learn`, then `schedule_checks`.
    """

    def __init__(self, knots: Array, step: float, paths: int) -> None:
        self._step = step
        # The circles of a small set hold less even if it is right, and stretching it further only tears it apart.
        self._aims = LEVELS * (1 - 6 / paths**2)
        self._lead_knots = np.array(sorted({1 + np.abs(knots[1:] - lead).argmin() for lead in LEADS}))
        self._leads = knots[self._lead_knots]
        leads = len(self._leads)
        self._leads_to_knots = np.stack([np.interp(knots, self._leads, row) for row in np.eye(leads)])
        self._log_factors = np.zeros((len(_GROUPS), leads, len(LEVELS)))
        self._check_counts = np.zeros((len(_GROUPS), leads))
        self._coverage = np.tile(LEVELS, (leads, 1))
        # Each person has one open check at most for each lead.
        person = [
            ("key", np.uint64),
            ("allowance_used", np.float64, self._log_factors.shape),
            ("due", np.float64, (leads,)),  # the age at which the check falls due; 0 for none
            ("group", np.intp, (leads,)),
            ("centre", np.complex128, (leads,)),
            ("radii", np.float64, (leads, len(LEVELS))),
        ]
        self._people = np.zeros(0, np.dtype(person, align=True))
        self._ids: list[str] = []

    def figures(self) -> dict[str, float]:
        """Return the factors and the recent coverage, at the lead that is nearest to 2 s."""
        lead = int(np.abs(self._leads - 2).argmin())
        figures = {"calibration checks": float(self._check_counts.sum())}
        for index, level in enumerate(LEVELS):
            for group, name in enumerate(_GROUPS):
                factor = np.exp(self._log_factors[group, lead, index])
                figures[f"spread of the {level:.0%} circle, {name}"] = float(factor)
            if self._check_counts[:, lead].any():
                figures[f"coverage of the {level:.0%} circle"] = float(self._coverage[lead, index])
        return {name: round(value, 3) for name, value in figures.items()}

    def widths(self, knots: Array, weights: Array) -> Widths:
        """Return how to scale (K, P, N) complex offsets that have (P, N) weights."""
        centre = weighted_means(knots, weights)
        radius = weighted_means(np.abs(knots - centre), weights)
        factors = np.exp(self._leads_to_knots.T @ self._log_factors.T).astype(np.float32)  # (levels, K, groups)
        core, tail = factors[:, :, self._groups(centre), None]
        return Widths(centre, radius, core, tail)

    def learn(self, prefixes: Prefixes, delay: Array) -> None:
        """Settle the checks that have fallen due. The people were last observed (P,) `delay` seconds ago."""
        self._match_rows(prefixes)
        people = self._people
        observed_age = prefixes.age - delay
        is_due = (people["due"] > 0) & (people["due"] <= observed_age[:, None] + 1e-3)
        if not is_due.any():
            return
        seconds_ago = np.maximum(prefixes.age[:, None] - people["due"], 0).astype(np.float32)
        people["due"][is_due] = 0
        history_seconds = self._step * (prefixes.history.shape[1] - 1)
        offsets = look_back(prefixes, self._step, np.minimum(seconds_ago, history_seconds))
        errors = np.abs(as_complex(prefixes.position)[:, None] + offsets - people["centre"])

        rows, leads = np.nonzero(is_due & (seconds_ago <= history_seconds) & np.isfinite(errors))
        groups = people["group"][rows, leads]
        held = errors[rows, leads, None] <= people["radii"][rows, leads]
        checks_so_far = self._check_counts[groups, leads, None]
        gain = np.maximum(_FIRST_GAIN / (1 + checks_so_far / _HALVING_CHECKS), _LAST_GAIN)
        used_before = people["allowance_used"][rows, groups, leads]
        used_after = np.clip(used_before + gain * (self._aims - held), -ALLOWANCE, ALLOWANCE)
        people["allowance_used"][rows, groups, leads] = used_after

        np.add.at(self._check_counts, (groups, leads), 1)
        self._update_factors(groups, leads, used_after - used_before)
        self._update_coverage(leads, held)

    def schedule_checks(self, prefixes: Prefixes, delay: Array, knots: Array, weights: Array) -> None:
        """Open a check on these (K, P, N) sets, for each person and lead that has none open."""
        people = self._people
        observed_age = prefixes.age - delay
        rows, leads = np.nonzero((people["due"] == 0) & (observed_age >= _LEAST_AGE)[:, None])
        if not len(rows) or weights.shape[1] < LEAST_PATHS:
            return
        checked_knots = self._lead_knots[leads]
        mean_paths = weighted_means(knots[:, rows], weights[rows])
        centres = mean_paths[checked_knots, np.arange(len(rows))]
        distances = np.abs(knots[checked_knots, rows] - centres)
        people["radii"][rows, leads] = _weighted_quantiles(distances, weights[rows])
        people["centre"][rows, leads] = as_complex(prefixes.position)[rows] + centres[:, 0]
        people["group"][rows, leads] = self._groups(mean_paths)
        people["due"][rows, leads] = observed_age[rows] + self._leads[leads]

    def _groups(self, mean_paths: Array) -> Array:
        """Return each person's index into `_GROUPS`, from their (K, P, 1) mean path."""
        travel = np.abs(mean_paths[self._lead_knots[0], :, 0] - mean_paths[0, :, 0])
        return (travel < _STANDING_SPEED * self._leads[0]).astype(np.intp)

    def _match_rows(self, prefixes: Prefixes) -> None:
        """Keep a row for just these people. A track that restarts loses its open checks, and gets no new allowance."""
        ids = prefixes.ids.tolist()
        if ids != self._ids:
            old_rows = {name: row for row, name in enumerate(self._ids)}
            with_blank_row = np.append(self._people, np.zeros(1, self._people.dtype))
            self._people = with_blank_row[[old_rows.get(name, -1) for name in ids]]
            self._ids = ids
        restarted = self._people["key"] != prefixes.keys
        self._people["due"][restarted] = 0
        self._people["key"] = prefixes.keys

    def _update_factors(self, groups: Array, leads: Array, steps: Array) -> None:
        """Add the (checks, levels) steps to the logarithms of the factors, within their limits."""
        total = np.zeros_like(self._log_factors)
        np.add.at(total, (groups, leads), steps)
        logs = np.clip(self._log_factors + np.clip(total, -_MOST_STEP, _MOST_STEP), *np.log(BOUNDS))
        tail = logs[:, :, 1]
        logs[:, :, 0] = np.clip(logs[:, :, 0], tail - _MOST_APART, tail + _MOST_APART)
        self._log_factors = logs

    def _update_coverage(self, leads: Array, held: Array) -> None:
        """Add the (checks, levels) outcomes to the running means of how often each circle held its person."""
        deviations = np.zeros_like(self._coverage)
        np.add.at(deviations, leads, held - self._coverage[leads])
        new_checks = np.bincount(leads, minlength=len(self._leads))
        window = np.minimum(self._check_counts.sum(axis=0), _COVERAGE_WINDOW)
        self._coverage += deviations / np.maximum(window, new_checks.clip(1))[:, None]


def _weighted_quantiles(distances: Array, weights: Array) -> Array:
    """Return, for each row of distances, the least distances within which `LEVELS` of its weight lie."""
    order = distances.argsort(axis=1)
    weight_within = np.cumsum(pick(weights, order), axis=1)
    too_light = weight_within[:, None] < LEVELS[:, None] - 1e-6
    ranks = too_light.sum(axis=2).clip(max=order.shape[1] - 1)
    return pick(distances, pick(order, ranks))
