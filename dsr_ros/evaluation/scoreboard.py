"""Scores live predictions, before and after repair, once the future that they predict has been seen."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.evaluation.metrics import score
from dsr_ros.hosts.runner import Cycle
from dsr_ros.pipeline import repair_cycle
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS

METRICS = ("wADE", "wFDE", "miss", "energy")
LEAST_TRACKS = 20
"""Tracks to score before there is a verdict."""
_WAITING = 256  # cycles; more than a horizon holds


def unrepaired(cycle: Cycle) -> Prediction:
    """The sets as the host proposed them."""
    groups = [replace(group, proposals=replace(group.proposals, bank=None)) for group in cycle.groups]
    return repair_cycle(replace(cycle, groups=groups), Settings())[0]


@dataclass(frozen=True)
class _Waiting:
    """The people of one cycle who were due for repair."""

    times: Array
    """(H,) the nanoseconds that the paths are for."""
    stamp: int
    keys: Array
    position: Array
    sets: list[tuple[Array, Array]]
    """Offsets and weights, before and after."""


class Scoreboard:
    """Only sets that were due for repair are scored, since the others are the same before and after."""

    def __init__(self) -> None:
        self.scored = 0
        self._totals = np.zeros((2, len(METRICS)))
        self._waiting: deque[_Waiting] = deque(maxlen=_WAITING)
        # A track's errors are correlated, so the interval comes from each track's (gain in energy score, sets).
        self._tracks: dict[int, Array] = {}
        self._departed, self._moments = 0, np.zeros((2, 2))

    def expect(self, before: Prediction, after: Prediction) -> None:
        """Keep one cycle's two predictions until their time has come."""
        people, rows = after.people, np.flatnonzero(after.due)
        if len(rows) and before.offsets.shape == after.offsets.shape:
            times = people.stamp + round(after.step * NS) * np.arange(1, after.offsets.shape[2] + 1)
            sets = [(one.offsets[rows], one.weights[rows]) for one in (before, after)]
            self._waiting.append(_Waiting(times, people.stamp, people.keys[rows], people.position[rows], sets))

    def settle(self, prefixes: Prefixes, step: float) -> None:
        """Score what these prefixes, whose points are `step` apart, reach past the end of."""
        rows = {key: row for row, key in enumerate(prefixes.keys.tolist())}
        for key in self._tracks.keys() - rows.keys():
            sums = self._tracks.pop(key)
            self._departed, self._moments = self._departed + 1, self._moments + np.outer(sums, sums)
        while self._waiting and self._waiting[0].stamp > prefixes.stamp + NS:  # time jumped back
            self._waiting.popleft()
        while self._waiting and self._waiting[0].times[-1] <= prefixes.stamp:
            self._score(self._waiting.popleft(), prefixes, rows, step)

    def _score(self, cycle: _Waiting, prefixes: Prefixes, rows: dict[int, int], step: float) -> None:
        found = np.array([rows.get(key, -1) for key in cycle.keys.tolist()])
        seen = found >= 0
        seen[seen] = prefixes.last_seen[found[seen]] >= cycle.times[-1]  # a coasted position is no truth
        last = prefixes.history.shape[1] - 1
        if len(cycle.times) > last:
            raise DsrError(f"to be scored, a horizon of {len(cycle.times)} needs a longer history than {last}")
        place = last - (prefixes.stamp - cycle.times) / (step * NS)
        if not seen.any() or place[0] < 0:
            return
        history, left = as_complex(prefixes.history[found[seen]]), np.minimum(place.astype(np.intp), last - 1)
        path = history[:, left] + (place - left) * (history[:, left + 1] - history[:, left])
        truth = as_offsets(path + as_complex(prefixes.position[found[seen]] - cycle.position[seen])[:, None])
        before, after = (score(offsets[seen], weights[seen], truth) for offsets, weights in cycle.sets)
        self.scored += len(truth)
        self._totals += [[scores[name].sum() for name in METRICS] for scores in (before, after)]
        for key, gain in zip(cycle.keys[seen].tolist(), (before["energy"] - after["energy"]).tolist(), strict=True):
            self._tracks[key] = self._tracks.get(key, 0) + np.array([gain, 1])

    def figures(self) -> dict[str, str]:
        """The mean of each metric, before and after repair."""
        figures = {"sets scored": str(self.scored), "tracks scored": str(self._departed + len(self._tracks))}
        if self.scored:
            for name, (before, after) in zip(METRICS, self._totals.T / self.scored, strict=True):
                figures |= {f"{name} before": f"{before:.4f}", f"{name} after": f"{after:.4f}"}
        return figures

    def verdict(self) -> str:
        """Whether repair helps, by the energy score and its 95% interval."""
        if (tracks := self._departed + len(self._tracks)) < LEAST_TRACKS:
            return f"too early to tell whether repair helps: {tracks} of {LEAST_TRACKS} repaired tracks are scored"
        before, after = self._totals[:, METRICS.index("energy")] / self.scored
        moments = self._moments + sum(np.outer(sums, sums) for sums in self._tracks.values())
        residual = np.array([1, after - before])
        margin = 2 * np.sqrt(max(residual @ moments @ residual, 0) * tracks / (tracks - 1)) / self.scored
        effect = (
            "makes no clear difference" if abs(before - after) <= margin else "helps" if after < before else "hurts"
        )
        return (
            f"repair {effect} here: the energy score goes from {before:.3f} to {after:.3f} "
            f"({after - before:+.3f} +/- {margin:.3f}) over {self.scored} sets of {tracks} tracks"
        )
