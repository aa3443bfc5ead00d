"""Scores live predictions, once the future that they predict has been seen."""

from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.evaluation.metrics import calibration, crossings, score
from dsr_ros.hosts.runner import Cycle
from dsr_ros.pipeline import repair_cycle
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import Walls

METRICS = ("wADE", "wFDE", "miss", "energy")
LEAST_TRACKS = 20
"""Tracks to score before there is a verdict."""
_MOST_PENDING = 256  # cycles; more than a horizon holds


def unrepaired(cycle: Cycle) -> Prediction:
    """Return the sets as the host proposed them."""
    groups = [replace(group, proposals=replace(group.proposals, bank=None)) for group in cycle.groups]
    return repair_cycle(replace(cycle, groups=groups), Settings())[0]


@dataclass(frozen=True)
class _PendingCycle:
    """One cycle's predictions, and as much of their future as has been seen."""

    before: Prediction
    after: Prediction
    times: Array
    """(H,) the nanoseconds that the paths are for."""
    truth: Array
    """(P, H) complex offsets; NaN until seen."""


class Scoreboard:
    """Scores every published set for calibration, and compares those that were due for repair before and after it."""

    def __init__(self, walls: Walls | None = None) -> None:
        self.walls = walls
        """The map whose crossings are counted."""
        self.scored = 0
        """How many sets were compared before and after repair."""
        self._totals = np.zeros((2, len(METRICS)))
        self._published: dict[str, Array] = defaultdict(lambda: np.zeros(2))  # each figure's sum and count
        self._pending: deque[_PendingCycle] = deque(maxlen=_MOST_PENDING)
        # A track's errors are correlated, so the interval comes from each track's (gain in energy score, sets).
        self._tracks: dict[int, Array] = {}
        # Of a track that has ended, only the outer product of that pair is kept.
        self._departed = 0
        self._moments = np.zeros((2, 2))

    def expect(self, before: Prediction, after: Prediction) -> None:
        """Keep one cycle's two predictions until their time has come."""
        people = len(after.people)
        horizon = after.offsets.shape[2]
        if people and before.offsets.shape == after.offsets.shape:
            times = after.people.stamp + round(after.step * NS) * np.arange(1, horizon + 1)
            self._pending.append(_PendingCycle(before, after, times, np.full((people, horizon), np.nan, np.complex64)))

    def settle(self, prefixes: Prefixes, step: float) -> None:
        """Take the truth from these prefixes, whose points are `step` apart, and score what they reach the end of."""
        rows = {key: row for row, key in enumerate(prefixes.keys.tolist())}
        while self._pending and self._pending[0].after.people.stamp > prefixes.stamp + NS:  # time jumped back
            self._pending.popleft()
        for cycle in self._pending:
            _record_truth(cycle, prefixes, rows, step)
        while self._pending and self._pending[0].times[-1] <= prefixes.stamp:
            self._score(self._pending.popleft())
        for key in self._tracks.keys() - rows.keys():
            sums = self._tracks.pop(key)
            self._departed += 1
            self._moments += np.outer(sums, sums)

    def _score(self, cycle: _PendingCycle) -> None:
        seen = np.isfinite(cycle.truth).all(axis=1)
        published = cycle.after
        if not seen.any():
            return
        sets = published.offsets[seen], published.weights[seen], as_offsets(cycle.truth[seen])
        values = calibration(*sets)
        if self.walls is not None:
            values |= crossings(*sets, published.people.position[seen], self.walls.grid)
        for name, value in values.items():
            self._published[name] += value.sum(), len(value)
        due = seen & published.due
        if due.any():
            self._compare(cycle, due)

    def _compare(self, cycle: _PendingCycle, rows: Array) -> None:
        truth = as_offsets(cycle.truth[rows])
        before = score(cycle.before.offsets[rows], cycle.before.weights[rows], truth)
        after = score(cycle.after.offsets[rows], cycle.after.weights[rows], truth)
        self.scored += len(truth)
        self._totals += [[scores[name].sum() for name in METRICS] for scores in (before, after)]
        gains = before["energy"] - after["energy"]
        for key, gain in zip(cycle.after.people.keys[rows].tolist(), gains.tolist(), strict=True):
            self._tracks[key] = self._tracks.get(key, 0) + np.array([gain, 1])

    def figures(self) -> dict[str, str]:
        """Return the means over all published sets, and each metric's mean before and after repair."""
        figures = {"sets scored": str(self.scored), "tracks scored": str(self._departed + len(self._tracks))}
        if self.scored:
            for name, (before, after) in zip(METRICS, self._totals.T / self.scored, strict=True):
                figures |= {f"{name} before": f"{before:.4f}", f"{name} after": f"{after:.4f}"}
        if self._published:
            figures["published sets scored"] = f"{self._published['mean-path'][1]:.0f}"
        return figures | {name: f"{total / count:.4f}" for name, (total, count) in self._published.items()}

    def verdict(self) -> str:
        """Say whether repair helps, by the energy score and its 95% interval."""
        tracks = self._departed + len(self._tracks)
        if tracks < LEAST_TRACKS:
            return f"too early to tell whether repair helps: {tracks} of {LEAST_TRACKS} repaired tracks are scored"
        before, after = self._totals[:, METRICS.index("energy")] / self.scored

        # The standard error of a ratio estimator, with the tracks as clusters.
        moments = self._moments + sum(np.outer(sums, sums) for sums in self._tracks.values())
        residual = np.array([1, after - before])
        margin = 2 * np.sqrt(max(residual @ moments @ residual, 0) * tracks / (tracks - 1)) / self.scored
        if abs(before - after) <= margin:
            effect = "makes no clear difference"
        elif after < before:
            effect = "helps"
        else:
            effect = "hurts"
        return (
            f"repair {effect} here: the energy score goes from {before:.3f} to {after:.3f} "
            f"({after - before:+.3f} +/- {margin:.3f}) over {self.scored} sets of {tracks} tracks"
        )


def _record_truth(cycle: _PendingCycle, prefixes: Prefixes, rows: dict[int, int], step: float) -> None:
    """Copy in the part of a cycle's future that the prefixes hold. So a horizon may be longer than the history."""
    people = cycle.after.people
    last = prefixes.history.shape[1] - 1
    found = np.array([rows.get(key, -1) for key in people.keys.tolist()])
    present = found >= 0
    found = found[found >= 0]

    # Interpolate the history at the predicted times.
    place = last - (prefixes.stamp - cycle.times) / (step * NS)  # a fractional index into it
    left = np.clip(place.astype(np.intp), 0, last - 1)
    history = as_complex(prefixes.history[found])
    path = history[:, left] + (place - left) * (history[:, left + 1] - history[:, left])
    path += as_complex(prefixes.position[found] - people.position[present])[:, None]
    known = (place >= 0) & (cycle.times <= prefixes.last_seen[found, None])  # a coasted position is no truth
    cycle.truth[present] = np.where(known, path, cycle.truth[present])
