"""Reads the habits for each prediction, and teaches them from the track that follows it.

A prediction is a mixture: the network's, and the network's with the corrections. The second's weight, the trust,
follows which of the two has been making the truth likelier, among everyone and for this person. It never reaches 1, so
the network's own chances are never lost.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.inference import Encoding
from dsr_ros.hosts.goalnet.past import look_back
from dsr_ros.hosts.goalnet.shape import DIRECTIONS, KNOTS, LABEL_KNOT, bearing_of
from dsr_ros.hosts.memory import TRACKS
from dsr_ros.hosts.memory.habits import LOGITS, MODES, MOVES, Boxes, Habits, boxes
from dsr_ros.hosts.resampling import normalised
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS

LEAD = float(KNOTS[LABEL_KNOT])
"""Seconds ahead at which predictions are checked."""
TRUST = (0.05, 0.9)
"""Its bounds."""
FIRST_TRUST = 0.7

_PERIOD = 0.35  # seconds between a person's checks, at least
_WAIT = 1.0  # seconds more for a slow tracker's next observation
_NEW = 0.5  # seconds for which a track has nodes of its own, as the network then knows much less
_LEAST_CHANCE = 1e-4  # that the corrections start from, so that they can bring back any bearing
_ERROR = 0.7  # metres; a larger error teaches no more than this one
_SCATTER = 0.25  # metres over which a path's likelihood falls to 1 / e
_SURPRISE = 3.0  # the most that one check adds to a log likelihood
_TRUST_RATE = 0.005  # a check
_OWN_KEPT, _OWN_RATE = 0.7, 0.3  # of a person's own log odds, a check; the rate is low as their checks overlap
_GAIN_CHECKS = 2000  # over which the reported gain is taken


@dataclass(frozen=True)
class Recall:
    """What the habits say of P people."""

    where: Boxes
    corrections: Array
    """(P, WIDTH), before trust."""
    trust: Array
    """(P, 1)."""
    posterior: Array
    """(P, MODES): the mixture."""

    def moved(self, knots: Array, people: Array | slice, times: Array) -> Array:
        """The (K, D, M) complex offsets of some of the people at (K,) times, corrected. It sets in gently."""
        shift, stretch = as_complex((self.trust * self.corrections[:, MOVES])[people].reshape(-1, 2, 2)).T
        along = times[:, None] / np.float32(LEAD)
        onset = np.sqrt(np.minimum(along, 1))
        stretch = onset * stretch
        moved = knots * (1 + stretch)[:, :, None]
        moved += (onset * along * shift - stretch * knots[0, :, 0])[:, :, None]
        return moved


@dataclass(frozen=True)
class Checks:
    """What the network expected of C people, and what they did."""

    where: Boxes
    prior: Array
    """(C, MODES) the network's posterior."""
    bearing: Array
    """(C,) the true one."""
    travel: Array
    """(C,) complex: how far they went in LEAD seconds."""
    expected: Array
    """(C,) complex: the same for the network's paths on that bearing; NaN if it had none."""

    def judge(self, corrections: Array) -> tuple[Array, Array, Array]:
        """For (C, WIDTH) corrections: their errors, the evidence, and (C,) their gain in log likelihood."""
        hit = np.eye(MODES, dtype=np.float32)[self.bearing]
        posterior = _corrected(self.prior, corrections)
        gain = np.log((posterior * hit).sum(axis=1) / (normalised(self.prior + _LEAST_CHANCE) * hit).sum(axis=1))

        shift, stretch = as_complex(corrections[:, MOVES].reshape(-1, 2, 2)).T
        usable = np.isfinite(self.expected)
        expected = np.where(usable, self.expected, self.travel)
        before = self.travel - expected
        after = (before - shift - stretch * expected) * usable
        gain += (np.abs(before) - np.abs(after)) / _SCATTER
        after /= np.maximum(np.abs(after) / _ERROR, 1)
        relative = after * expected.conj() / (np.abs(expected) ** 2 + _ERROR**2)
        errors = np.hstack([hit - posterior, as_offsets(after), as_offsets(relative)])
        return errors, (hit + posterior) / 2, np.clip(gain, -_SURPRISE, _SURPRISE)


@dataclass(frozen=True)
class _Note:
    """One cycle's predictions, until their time has come."""

    people: Prefixes
    encoding: Encoding
    recall: Recall
    bearings: Array
    travels: Array


class Learner:
    """The memory of one place, at work."""

    def __init__(self, settings: Settings) -> None:
        self.habits = Habits()
        self.trust = FIRST_TRUST
        self.tracks = 0
        """How many it has learned from."""
        self.gain = 0.0
        """The recent mean log of how much likelier the mixture made the truth than the network alone."""
        self._step = settings.step
        self._history = settings.step * settings.history
        self._wait = min(_WAIT, max(self._history - settings.step * settings.stride, 0), settings.coast)
        self._notes: deque[_Note] = deque()
        self._own: dict[int, float] = {}  # each person's log odds, beside everyone's

    def figures(self) -> dict[str, float]:
        """For the diagnostics."""
        figures = {TRACKS: self.tracks, "memory nodes": len(self.habits), "memory trust": self.trust}
        return {name: round(value, 3) for name, value in (figures | {"memory gain": float(np.exp(self.gain))}).items()}

    def recall(self, prefixes: Prefixes, encoding: Encoding) -> Recall:
        """Look people up by where they were last seen, and by the course that the network expects of them."""
        prior = encoding.posterior
        course = (prior @ DIRECTIONS) * (1 + encoding.speed)
        position = prefixes.position + as_offsets(encoding.start)
        where = boxes(position, as_offsets(course), prefixes.age - encoding.delay < _NEW)
        corrections = self.habits.corrections(where)
        odds = np.exp([self._own.get(key, 0.0) for key in prefixes.keys.tolist()]) * (self.trust / (1 - self.trust))
        trust = np.minimum(odds / (1 + odds), TRUST[1]).astype(np.float32)[:, None]
        return Recall(where, corrections, trust, prior + trust * (_corrected(prior, corrections) - prior))

    def note(self, prefixes: Prefixes, encoding: Encoding, recall: Recall, bearings: Array, knots: Array) -> None:
        """Now and then, keep the network's own (knots, P, N) paths and their (P, N) bearings, to check them later."""
        if self._notes and prefixes.stamp < self._notes[-1].people.stamp:  # time jumped back
            self._notes.clear()
        if not self._notes or prefixes.stamp - self._notes[-1].people.stamp >= _PERIOD * NS:
            self._notes.append(_Note(prefixes, encoding, recall, bearings, knots[LABEL_KNOT] - knots[0]))

    def learn(self, prefixes: Prefixes) -> list[Checks]:
        """Check the predictions whose time has come against these tracks. Returns the checks."""
        made = []
        while self._notes and prefixes.stamp - self._notes[0].people.stamp >= (LEAD + self._wait) * NS:
            note = self._notes.popleft()
            then, travel = self._travels(note, prefixes)
            if len(then):
                made.append(_checks(note, then, travel))
                errors, evidence, gains = made[-1].judge(note.recall.corrections[then])
                self.habits.learn(made[-1].where, errors, evidence)
                self._weigh(note.people.keys[then].tolist(), gains, note.recall.trust[then, 0])
                self._own = {key: self._own[key] for key in prefixes.keys.tolist() if key in self._own}
        return made

    def drop_people(self) -> None:
        """Forget the predictions that can no longer be checked, and whose they were."""
        self._notes.clear()
        self._own = {}

    def _travels(self, note: _Note, now: Prefixes) -> tuple[Array, Array]:
        """The note's rows that were fresh then and have been observed LEAD seconds on, and how far they went."""
        rows = {key: row for row, key in enumerate(now.keys.tolist())}
        found = np.array([rows.get(key, -1) for key in note.people.keys.tolist()])
        delay = note.encoding.delay
        ago = now.age[found] - (note.people.age - delay + LEAD)
        unseen = (now.stamp - now.last_seen[found]) / NS
        then = np.flatnonzero((found >= 0) & (delay < _PERIOD) & (ago >= unseen - 1e-3) & (ago <= self._history))
        now = now.take(found[then])
        back = look_back(now, self._step, np.maximum(ago[then, None], 0))[:, 0]
        travel = as_complex(now.position - note.people.position[then]) + back - note.encoding.start[then]
        return then, travel.astype(np.complex64)

    def _weigh(self, keys: list[int], gains: Array, trusts: Array) -> None:
        """Move the trust up the slope of the mixture's log likelihood, and each person's odds by Bayes' rule."""
        lead = np.expm1(gains.astype(np.float64))
        slopes = np.clip(lead / (1 + self.trust * lead), -_SURPRISE, _SURPRISE)
        self.trust = float(np.clip(self.trust + np.clip(_TRUST_RATE * slopes.sum(), -0.1, 0.1), *TRUST))
        self.gain += float((np.log1p(trusts * lead) - self.gain).sum()) / max(_GAIN_CHECKS, len(keys))
        self.tracks += sum(key not in self._own for key in keys)
        for key, gain in zip(keys, gains.tolist(), strict=True):
            self._own[key] = _OWN_KEPT * self._own.get(key, 0.0) + _OWN_RATE * gain


def _corrected(prior: Array, corrections: Array) -> Array:
    return normalised((prior + _LEAST_CHANCE) * np.exp(corrections[:, LOGITS]))


def _checks(note: _Note, rows: Array, travel: Array) -> Checks:
    bearing = bearing_of(travel)
    on_it = note.bearings[rows] == bearing[:, None]
    with np.errstate(invalid="ignore"):
        expected = (note.travels[rows] * on_it).sum(axis=1) / on_it.sum(axis=1, dtype=np.float32)
    where = Boxes(*(column[rows] for column in note.recall.where))
    return Checks(where, note.encoding.posterior[rows], bearing, travel, expected)
