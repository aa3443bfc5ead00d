"""What a detector would make of true tracks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.tracks import Frame, Recording

_BODY = 0.2  # metres from the line of sight within which a nearer person hides someone


@dataclass(frozen=True)
class SimulatedDetector:
    """A detector that stands in the middle of the tracks, and does not see someone behind another person."""

    noise: float = 0.05
    """Metres along each axis."""
    misses: float = 0.1
    """The share of those in sight who are not detected."""
    clutter: float = 2.0
    """False detections in a message, on average, anywhere among the tracks."""

    def frames(self, truth: Recording, seed: int = 0) -> Iterator[Frame]:
        """Yield detections in any order, under their true ids. Those of clutter are empty."""
        rng = np.random.default_rng(seed)
        low, high = np.percentile(truth.positions, [1, 99], axis=0)
        for frame in truth.frames():
            seen = _in_sight(as_complex(frame.positions - (low + high) / 2))
            seen = np.flatnonzero(seen & (rng.random(len(seen)) >= self.misses))
            false = rng.uniform(low, high, (rng.poisson(self.clutter), 2))
            points = np.concatenate([rng.normal(frame.positions[seen], self.noise), false])
            ids = [frame.ids[k] for k in seen.tolist()] + [""] * len(false)
            order = rng.permutation(len(points))
            yield Frame(frame.stamp, [ids[k] for k in order], points[order])


def _in_sight(points: Array) -> Array:
    """Return whether nobody stands between the origin and each of the complex points."""
    ranges = np.maximum(np.abs(points), 1e-6)
    along, across = np.moveaxis(as_xy(points * (points.conj() / ranges)[:, None]), -1, 0)
    return ~((along > 0) & (along < ranges[:, None] - _BODY) & (np.abs(across) < _BODY)).any(axis=1)
