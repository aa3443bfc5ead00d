"""The result of a cycle: everyone's set of weighted, labelled paths."""

from dataclasses import dataclass, replace
from enum import IntEnum

from dsr_ros.planar import Array
from dsr_ros.tracks import People


class Source(IntEnum):
    """Who made a set: the host, or else the constant-velocity fan, and why."""

    HOST = 0
    WARMING_UP = 1
    OUTSIDE_SCENE = 2
    HOST_FAILED = 3


@dataclass(frozen=True)
class Prediction:
    """One cycle's output: N paths of H points for each of P people."""

    people: People
    scene: str
    step: float
    """Point k of a path is for `(k + 1) * step` seconds after `people.stamp`."""
    modes: Array
    """(P, N) uint16 labels."""
    weights: Array
    """(P, N) float32, summing to 1."""
    offsets: Array
    """(P, N, H, 2) float32 metres from `people.position`."""
    repaired: Array
    """(P, N) whether a slot's path came from repair."""
    source: Array
    """(P,) uint8 `Source`."""
    due: Array
    """(P,) whether the host asked for repair."""

    def take(self, rows: Array) -> "Prediction":
        """Return the sets of the people in some rows."""
        names = ("modes", "weights", "offsets", "repaired", "source", "due")
        return replace(self, people=self.people.take(rows), **{name: getattr(self, name)[rows] for name in names})
