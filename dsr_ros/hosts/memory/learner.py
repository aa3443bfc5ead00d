"""Mixes the grid's corrections into each prediction, and updates the grid from the track that follows."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.inference import Encoding
from dsr_ros.hosts.goalnet.past import look_back
from dsr_ros.hosts.goalnet.shape import DIRECTIONS, KNOTS, LABEL_KNOT, bearing_of
from dsr_ros.hosts.memory import TRACKS
from dsr_ros.hosts.memory.checks import MAX_GAIN, Checks, corrected_probabilities
from dsr_ros.hosts.memory.grid import SHIFT, STRETCH, Cells, CorrectionGrid, locate
from dsr_ros.hosts.memory.visitors import Visitor, Visitors, record_visits
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS, WIDE_PREFIX

PRIOR_PEOPLE = 4.0  # how many people the network counts as, at every place
MIN_TRUST = 0.05
MAX_TRUST = 0.9  # below 1, so that the network always keeps a share
INITIAL_TRUST = 0.7
CHECK_HORIZON = float(KNOTS[LABEL_KNOT])  # seconds ahead at which a prediction is checked

_CHECK_PERIOD = 0.35  # seconds between a person's checks, at least
_MAX_WAIT = 1.0  # seconds that a check waits for a slow tracker's next observation
_NEW_TRACK_AGE = 0.5  # seconds for which a track has nodes of its own, as the network then knows much less
_TRUST_RATE = 0.005  # per check
_MAX_TRUST_STEP = 0.1  # per cycle
_PERSONAL_RATE = 0.3  # per check, of a person's own log odds; it is low because their checks overlap
_GAIN_WINDOW = 2000  # checks over which the reported gain is averaged


def shrinkage(people: Array) -> Array:
    """Return the share of the trust that the memory gets where this many different people were seen."""
    return people / (people + PRIOR_PEOPLE)


@dataclass(frozen=True)
class Recall:
    """What the memory says of P people."""

    cells: Cells
    corrections: Array
    """(P, WIDTH), at full strength."""
    shrinkage: Array
    """(P,)."""
    weight: Array
    """(P,): the corrections' weight in the mixture."""
    posterior: Array
    """(P, MODES): the mixture."""

    def correct_paths(self, knots: Array, people: Array | slice, times: Array) -> Array:
        """Shift and stretch some people's (K, D, M) complex offsets at (K,) times.

        A correction sets in gently, is whole at `CHECK_HORIZON`, and then grows with the path.
        """
        corrections = (self.weight[:, None] * self.corrections)[people]
        progress = times[:, None] / np.float32(CHECK_HORIZON)
        onset = np.sqrt(np.minimum(progress, 1))
        shift = onset * progress * as_complex(corrections[:, SHIFT])
        stretch = onset * as_complex(corrections[:, STRETCH])
        start = knots[0, :, 0]
        corrected = knots * (1 + stretch)[:, :, None]
        corrected += (shift - stretch * start)[:, :, None]
        return corrected


@dataclass(frozen=True)
class _Pending:
    """One cycle's predictions, which wait to be checked."""

    people: Prefixes
    encoding: Encoding
    recall: Recall
    bearings: Array
    """(P, N): those of the network's paths."""
    travels: Array
    """(P, N) complex: how far those paths go in `CHECK_HORIZON`."""

    def checks(self, rows: Array, travel: Array) -> Checks:
        """Pair some rows' predictions with how far those people truly went."""
        bearing = bearing_of(travel)
        on_bearing = self.bearings[rows] == bearing[:, None]
        with np.errstate(invalid="ignore"):
            expected = (self.travels[rows] * on_bearing).sum(axis=1) / on_bearing.sum(axis=1, dtype=np.float32)
        return Checks(self.recall.cells.take(rows), self.encoding.posterior[rows], bearing, travel, expected)


class Learner:
    """The memory of one place. In each cycle, call `recall`, then `learn`, then `schedule_check`."""

    def __init__(self, settings: Settings) -> None:
        self.grid = CorrectionGrid()
        self.trust = INITIAL_TRUST
        self.tracks = 0
        """How many tracks it has checked."""
        self.gain = 0.0
        """The recent mean log of how much likelier the mixture made the truth than the network alone."""
        self._step = settings.step
        self._history_seconds = settings.step * settings.history
        spare_history = max(self._history_seconds - settings.step * settings.stride, 0)
        self._check_delay = CHECK_HORIZON + min(_MAX_WAIT, spare_history, settings.coast)
        self._pending: deque[_Pending] = deque()
        self._visitors = Visitors()

    def figures(self) -> dict[str, float]:
        """Return the figures for the diagnostics."""
        return {
            TRACKS: self.tracks,
            "memory nodes": len(self.grid),
            "memory trust": round(self.trust, 3),
            "memory gain": round(float(np.exp(self.gain)), 3),
        }

    def recall(self, prefixes: Prefixes, encoding: Encoding) -> Recall:
        """Look people up by where they were last seen, and by the course that the network expects of them."""
        network = encoding.posterior
        course = (network @ DIRECTIONS) * (1 + encoding.speed)
        position = prefixes.position + as_offsets(encoding.start)
        is_new = prefixes.age - encoding.delay < _NEW_TRACK_AGE
        cells = locate(position, as_offsets(course), is_new)

        corrections = self.grid.corrections(cells)
        share = shrinkage(self.grid.people(cells))
        weight = share * self._personal_trust(prefixes.keys)
        posterior = network + weight[:, None] * (corrected_probabilities(network, corrections) - network)
        return Recall(cells, corrections, share, weight, posterior)

    def schedule_check(
        self, prefixes: Prefixes, encoding: Encoding, recall: Recall, bearings: Array, knots: Array
    ) -> None:
        """Now and then, keep the network's own (knots, P, N) paths and their (P, N) bearings, to check them later."""
        if self._pending:
            elapsed = prefixes.stamp - self._pending[-1].people.stamp
            if elapsed < 0:  # time jumped back
                self._pending.clear()
            elif elapsed < _CHECK_PERIOD * NS:
                return
        self._pending.append(_Pending(prefixes, encoding, recall, bearings, knots[LABEL_KNOT] - knots[0]))

    def learn(self, prefixes: Prefixes) -> list[Checks]:
        """Check the predictions whose time has come against these tracks, learn from them, and return the checks."""
        self._visitors.observe(prefixes)
        all_checks = []
        while self._pending and prefixes.stamp - self._pending[0].people.stamp >= self._check_delay * NS:
            pending = self._pending.popleft()
            rows, travel = self._observed_travel(pending, prefixes)
            if len(rows) == 0:
                continue
            checks = pending.checks(rows, travel)
            score = checks.score(pending.recall.corrections[rows])
            visitors = [self._visitors.by_key[key] for key in pending.people.keys[rows].tolist()]
            self._count_tracks(visitors)
            cells, new_people = record_visits(visitors, checks.cells)
            self.grid.update(cells, score.errors, score.evidence, new_people)
            self._update_trust(visitors, score.gains, pending.recall.shrinkage[rows])
            self._update_gain(score.gains, pending.recall.weight[rows])
            all_checks.append(checks)
        return all_checks

    def drop_people(self) -> None:
        """Forget the predictions that can no longer be checked."""
        self._pending.clear()

    def _personal_trust(self, keys: Array) -> Array:
        """Return the (P,) trust for each person: everyone's, adjusted by how well the corrections suit them."""
        known = self._visitors.by_key
        log_odds = [known[key].log_odds if key in known else 0.0 for key in keys.tolist()]
        odds = np.exp(log_odds) * self.trust / (1 - self.trust)
        return np.asarray(np.minimum(odds / (1 + odds), MAX_TRUST), np.float32)

    def _observed_travel(self, pending: _Pending, now: Prefixes) -> tuple[Array, Array]:
        """Return the pending rows that can be checked, and how far those people went."""
        row_of_key = {key: row for row, key in enumerate(now.keys.tolist())}
        rows_now = np.array([row_of_key.get(key, -1) for key in pending.people.keys.tolist()])
        age_at_horizon = pending.people.age - pending.encoding.delay + CHECK_HORIZON
        seconds_ago = now.age[rows_now] - age_at_horizon
        seconds_unseen = (now.stamp - now.last_seen[rows_now]) / NS

        still_tracked = rows_now >= 0
        seen_at_start = pending.encoding.delay < _CHECK_PERIOD
        seen_at_horizon = seconds_ago >= seconds_unseen - 1e-3
        within_history = seconds_ago <= self._history_seconds
        is_person = np.array([not name.startswith(f"{WIDE_PREFIX}#") for name in pending.people.ids.tolist()])
        rows = np.flatnonzero(is_person & still_tracked & seen_at_start & seen_at_horizon & within_history)

        people = now.take(rows_now[rows])
        offset_at_horizon = look_back(people, self._step, np.maximum(seconds_ago[rows, None], 0))[:, 0]
        travel_until_now = as_complex(people.position - pending.people.position[rows]) - pending.encoding.start[rows]
        return rows, (travel_until_now + offset_at_horizon).astype(np.complex64)

    def _count_tracks(self, visitors: list[Visitor]) -> None:
        for visitor in visitors:
            if not visitor.was_checked:
                visitor.was_checked = True
                self.tracks += 1

    def _update_trust(self, visitors: list[Visitor], gains: Array, share: Array) -> None:
        """Move the trust up the gradient of the mixture's log likelihood, and each person's odds by Bayes' rule."""
        advantage = share * np.expm1(gains.astype(np.float64))
        gradients = np.clip(advantage / (1 + self.trust * advantage), -MAX_GAIN, MAX_GAIN)
        step = np.clip(_TRUST_RATE * gradients.sum(), -_MAX_TRUST_STEP, _MAX_TRUST_STEP)
        self.trust = float(np.clip(self.trust + step, MIN_TRUST, MAX_TRUST))
        for visitor, gain in zip(visitors, gains.tolist(), strict=True):
            visitor.log_odds += _PERSONAL_RATE * (gain - visitor.log_odds)

    def _update_gain(self, gains: Array, weights: Array) -> None:
        mixture_gains = np.log1p(weights * np.expm1(gains.astype(np.float64)))
        self.gain += float((mixture_gains - self.gain).sum()) / max(_GAIN_WINDOW, len(gains))
