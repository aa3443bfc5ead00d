"""From judged segments to people: votes are gathered, and their evidence is summed from scan to scan.

One scan seldom settles whether a few points are someone. So each gathering of votes becomes a candidate, which is
followed at a constant velocity, and reported once its summed log odds are high enough. Who is who is not decided here:
that is track keeping's work.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array

_LEAST_ODDS = -2.0  # log odds of a segment that votes
_BODY = 0.35  # metres within which votes are for one person
_SCAN_TIME = 0.15  # seconds; scans that come faster repeat each other, and count for less
_BIAS, _MISS = -1.0, -3.0  # log odds that are added to a vote's, and those of a scan with no vote
_REPORTED, _SUREST, _DROPPED = 6.0, 15.0, -3.0  # summed log odds
_NOISE, _ACCELERATION, _SPEED = 0.08, 1.2, 1.0  # m, m/s^1.5 and m/s: the standard deviations of the motion filter
_GATE = 3.5  # standard deviations
_MOVED = 0.35
_WALKED = 0.5  # metres that someone must have come, to be kept when they stop
_STILL = 0.12  # metres by which a leg that stands may shift between scans
_HIDDEN = 3.0  # seconds for which someone who stands may be out of sight


@dataclass(frozen=True)
class Vote:
    position: complex
    odds: float
    parts: Array
    """The complex centres of the segments that cast it."""


def gather(centres: Array, odds: Array, middles: Array) -> list[Vote]:
    """Segments that point at the same middle, as one vote; the surest first."""
    order = np.argsort(-odds)[: np.count_nonzero(odds > _LEAST_ODDS)]
    centres, odds, middles = centres[order], odds[order], middles[order]
    if not len(order):
        return []
    close = np.abs(middles[:, None] - middles) < _BODY
    leaders = np.zeros(len(order), bool)
    for row in range(len(order)):
        leaders[row] = not close[row] @ leaders
    members = close[leaders] & (close[leaders].cumsum(axis=0) == 1)
    weights = members / (1 + np.exp(2 - odds))
    positions = weights @ middles / weights.sum(axis=1)
    return [
        Vote(*each)
        for each in zip(positions.tolist(), odds[leaders].tolist(), (centres[row] for row in members), strict=True)
    ]


class _Candidate:
    """A Kalman filter whose two axes share their variances, and the evidence that it follows a person."""

    def __init__(self, time: float, vote: Vote) -> None:
        self.position = self._origin = vote.position
        self.velocity, self.parts, self.seen = 0j, vote.parts, time
        self._variance, self._covariance, self._velocity_variance = _NOISE**2, 0.0, _SPEED**2
        self.evidence, self.walked, self.travel = 0.0, False, 0.0

    @property
    def spread(self) -> float:
        """The standard deviation of the next vote."""
        return float((self._variance + _NOISE**2) ** 0.5)

    def predict(self, elapsed: float) -> None:
        noise = _ACCELERATION**2 * elapsed
        self.position += self.velocity * elapsed
        self._variance += elapsed * (2 * self._covariance + elapsed * (self._velocity_variance + noise / 3))
        self._covariance += elapsed * (self._velocity_variance + noise / 2)
        self._velocity_variance += noise

    def update(self, time: float, position: complex) -> None:
        gain, velocity_gain = self._variance / self.spread**2, self._covariance / self.spread**2
        innovation = position - self.position
        self.position += gain * innovation
        self.velocity += velocity_gain * innovation
        self._velocity_variance -= velocity_gain * self._covariance
        self._variance, self._covariance = (1 - gain) * self._variance, (1 - gain) * self._covariance
        self.seen = time
        self.travel = max(self.travel, abs(self.position - self._origin))
        self.walked |= self.evidence >= _SUREST and abs(self.position - self._origin) > _WALKED


class Candidates:
    def __init__(self) -> None:
        self._all: list[_Candidate] = []
        self._time = 0.0

    def update(self, time: float, votes: list[Vote], centres: Array) -> Array:
        """The complex positions of the people in a scan that has these votes, and segments with these centres."""
        elapsed, self._time = time - self._time, time
        for candidate in self._all:
            candidate.predict(elapsed)
        share, people, pairs = min(elapsed / _SCAN_TIME, 1.0), [], self._pair(votes)
        for number, candidate in enumerate(self._all):
            vote = votes[pairs[number]] if number in pairs else None
            odds = _MISS if vote is None else vote.odds + _BIAS
            position = None if vote is None else vote.position
            if odds > 0 and vote is not None:
                candidate.parts = vote.parts
            elif (standing := self._standing(candidate, centres)) is not None:
                odds, position = 0.0, standing
            candidate.evidence = min(candidate.evidence + share * odds, _SUREST)
            if position is not None:
                candidate.update(time, position)
                if candidate.evidence >= _REPORTED and candidate.travel >= _MOVED:
                    people.append(position)
        self._all = [each for each in self._all if each.evidence > _DROPPED and time - each.seen < _HIDDEN]
        taken = set(pairs.values())
        for vote in (vote for number, vote in enumerate(votes) if number not in taken and vote.odds > -1):
            self._all.append(_Candidate(time, vote))
            self._all[-1].evidence = share * (vote.odds + _BIAS)
        return np.array(people, complex)

    def _pair(self, votes: list[Vote]) -> dict[int, int]:
        """The likeliest vote for each candidate that has one."""
        from scipy.optimize import linear_sum_assignment  # slow to load

        if not (votes and self._all):
            return {}
        spreads = np.array([[each.spread] for each in self._all])
        distances = np.abs(np.array([[each.position] for each in self._all]) - [vote.position for vote in votes])
        sure = np.array([[each.evidence] for each in self._all]) / _SUREST + np.tanh([vote.odds / 3 for vote in votes])
        gains = (_GATE**2 - (distances / spreads) ** 2) / 2 - 2 * np.log(spreads) + 3 * sure + 2
        gains = np.where(distances < np.minimum(_GATE * spreads, 1.0), np.maximum(gains, 1e-3), 0)
        return {
            row: column
            for row, column in zip(*linear_sum_assignment(gains, maximize=True), strict=True)
            if gains[row, column]
        }

    @staticmethod
    def _standing(candidate: _Candidate, centres: Array) -> complex | None:
        if not candidate.walked or abs(candidate.velocity) > 0.6:
            return None
        near = centres[np.abs(centres[:, None] - candidate.parts).min(axis=1) < _STILL]
        if not len(near):
            return None
        candidate.parts = near
        return complex(near.mean())
