"""From judged segments to people: votes are gathered, and their evidence is summed from scan to scan.

One scan seldom settles whether a few points are someone. So each vote starts a candidate, which is followed at a
constant velocity, and reported once its summed log odds are high and it has moved. Whoever has walked is kept for as
long as their legs stay where they stopped. Who is who is not decided here: that is track keeping's work.
"""

from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array

_LEAST_ODDS = -2.0  # log odds of a segment that votes
_BODY = 0.3  # metres, besides their errors, within which segments vote for one person
_SCAN_TIME = 0.15  # seconds; scans that come faster repeat each other, and count for less
_BIAS = -2.0  # log odds added to a vote's until someone has walked, since real rooms deceive more than simulated ones
_MISSED, _HIDDEN, _STANDING = -3.0, -0.5, 1.0  # log odds of no vote; the same for someone who stands; and of their legs
_DROPPED, _REPORTED, _SUREST = -3.0, 8.0, 15.0  # summed log odds
_MOVED, _WALKED = 0.5, 0.6  # metres from where a candidate began, to be reported and to be kept when standing
_ACCELERATION, _SPEED = 1.0, 1.0  # m/s^1.5 and m/s: the filter's process noise, and its doubt of a new velocity
_GATE, _SLACK, _FARTHEST = 3.5, 0.1, 1.0  # standard deviations; metres that widen each; and the most metres
_SLOW = 0.6  # m/s, below which someone may have stopped
_STILL = 0.12  # metres by which a leg that stands may shift between scans


class Vote(NamedTuple):
    position: complex
    error: float
    """The metres by which the position may be out; most where only one leg is seen."""
    odds: float
    parts: Array
    """The complex centres of the segments that cast it."""


def gather(centres: Array, odds: Array, middles: Array, errors: Array) -> list[Vote]:
    """Segments that point at the same middle, as one vote."""
    order = np.argsort(-odds)[: np.count_nonzero(odds > _LEAST_ODDS)]
    order = order[np.argsort(errors[order] * (1 + np.exp(-odds[order])))]  # the surest leads
    centres, odds, middles, errors = centres[order], odds[order], middles[order], errors[order]
    close = np.abs(middles[:, None] - middles) < _BODY + errors
    left, votes = np.ones(len(order), bool), []
    weights = 1 / (1 + np.exp(-odds)) / errors**2
    for row in range(len(order)):
        if left[row]:
            members = close[row] & left
            left &= ~members
            position = weights[members] @ middles[members] / weights[members].sum()
            votes.append(Vote(complex(position), float(errors[row]), float(odds[members].max()), centres[members]))
    return votes


class _Candidate:
    """A Kalman filter whose two axes share their variances, and the evidence that it follows a person."""

    def __init__(self, vote: Vote, share: float) -> None:
        self.position = self._origin = vote.position
        self.variance, self._covariance, self._velocity_variance = vote.error**2, 0.0, _SPEED**2
        self.velocity, self._parts, self._travel = 0j, vote.parts, 0.0
        self.evidence, self._walked = share * (vote.odds + _BIAS), False

    def predict(self, elapsed: float) -> None:
        noise = _ACCELERATION**2 * elapsed
        self.position += self.velocity * elapsed
        self.variance += elapsed * (2 * self._covariance + elapsed * (self._velocity_variance + noise / 3))
        self._covariance += elapsed * (self._velocity_variance + noise / 2)
        self._velocity_variance += noise

    def observe(self, vote: Vote | None, centres: Array, share: float) -> bool:
        """Take in its vote, or else look for it among all segments. Returns whether it is a person in this scan."""
        stopped = self._walked and abs(self.velocity) < _SLOW
        if stopped and (vote is None or vote.odds < 0):
            vote = self._standing(centres) or vote
        odds = (_HIDDEN if stopped else _MISSED) if vote is None else vote.odds + _BIAS * (not self._walked)
        self.evidence = min(self.evidence + share * odds, _SUREST)
        if vote is None:
            return False
        self._update(vote)
        self._parts = vote.parts if vote.odds > 0 else self._parts
        self._travel = max(self._travel, abs(self.position - self._origin))
        self._walked |= self.evidence == _SUREST and self._travel >= _WALKED
        return self.evidence >= _REPORTED and self._travel >= _MOVED

    def _update(self, vote: Vote) -> None:
        total, innovation = self.variance + vote.error**2, vote.position - self.position
        gain, velocity_gain = self.variance / total, self._covariance / total
        self.position += gain * innovation
        self.velocity += velocity_gain * innovation
        self._velocity_variance -= velocity_gain * self._covariance
        self.variance, self._covariance = (1 - gain) * self.variance, (1 - gain) * self._covariance

    def _standing(self, centres: Array) -> Vote | None:
        """A vote by the segments that lie where its own last did."""
        if not len(centres):
            return None
        nearest = centres[np.abs(centres[:, None] - self._parts).argmin(axis=0)]
        still = np.abs(nearest - self._parts) < _STILL
        parts = np.where(still, nearest, self._parts)
        return Vote(complex(parts.mean()), _STILL, _STANDING, parts) if still.any() else None


class Candidates:
    def __init__(self) -> None:
        self._all: list[_Candidate] = []

    def update(self, elapsed: float, votes: list[Vote], centres: Array) -> Array:
        """(2, P) complex positions and velocities of the people in a scan with these votes and segments."""
        for candidate in self._all:
            candidate.predict(elapsed)
        share, pairs, people = min(elapsed / _SCAN_TIME, 1.0), self._pair(votes), []
        for row, candidate in enumerate(self._all):
            if candidate.observe(votes[pairs[row]] if row in pairs else None, centres, share):
                people.append((candidate.position, candidate.velocity))
        taken = set(pairs.values())
        self._all = [each for each in self._all if each.evidence > _DROPPED]
        self._all += [_Candidate(vote, share) for k, vote in enumerate(votes) if k not in taken and vote.odds > 0]
        return np.array(people, complex).reshape(-1, 2).T

    def _pair(self, votes: list[Vote]) -> dict[int, int]:
        """For each candidate that has one, the index of its vote: the likeliest pairs are made first."""
        if not (votes and self._all):
            return {}
        rows = np.array([(each.position, each.variance, each.evidence) for each in self._all]).T[..., None]
        columns = np.array([vote[:3] for vote in votes]).T
        variances = rows[1].real + columns[1].real ** 2 + _SLACK**2
        distances = np.abs(rows[0] - columns[0])
        sureness = rows[2].real / _SUREST + np.tanh(columns[2].real / 3)
        costs = distances**2 / variances / 2 + np.log(variances) - 3 * sureness
        possible = np.nonzero(distances < np.minimum(_GATE * np.sqrt(variances), _FARTHEST))
        pairs: dict[int, int] = {}
        for row, column in np.transpose(possible)[np.argsort(costs[possible])].tolist():
            if row not in pairs and column not in pairs.values():
                pairs[row] = column
        return pairs
