"""What the adapter needs of a network, and the frame in which such a network works.

The frame has the person at its origin and x along their heading. Its unit is the distance covered
in half the horizon at 1 m/s, so that numbers are near 1 whatever the horizon.
"""

from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor

from dsr_ros.hosts.learning.network import Network, knot_matrix, tensor
from dsr_ros.hosts.learning.windows import Batch
from dsr_ros.planar import Array, as_complex, as_offsets, direction
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes, Recording

KNOTS = 4
"""A path is decoded at this many evenly timed points, the last at the horizon, and interpolated."""

Code = TypeVar("Code")


def normal(rng: np.random.Generator, *shape: int) -> Tensor:
    """Draw standard normal noise."""
    return torch.from_numpy(rng.standard_normal(shape, dtype=np.float32))


def length(vectors: Tensor) -> Tensor:
    """Return the lengths of (..., 2) vectors, in a way that has a gradient at 0."""
    return (vectors.square().sum(-1) + 1e-6).sqrt()


class EndpointNetwork(Network, Generic[Code]):
    """Predicts in two moves: where a person is at the horizon, then the way there."""

    youngest = 0.2
    portable = True

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.seconds = settings.horizon * settings.step
        self.unit = self.seconds / 2
        self.shares = torch.arange(1, KNOTS + 1)[:, None] / KNOTS
        """(KNOTS, 1) each knot's share of the horizon."""
        self._spline = knot_matrix((settings.horizon * self.shares[:, 0]).tolist(), settings.horizon)

    def encode(self, prefixes: Prefixes) -> Code:
        """Encode all that `endpoints` and `knots` need to know of P people."""
        raise NotImplementedError

    def endpoints(self, code: Code, count: int, rng: np.random.Generator) -> Tensor:
        """Draw (P, count, 2) equally likely positions at the horizon."""
        raise NotImplementedError

    def knots(self, code: Code, endpoints: Tensor, rng: np.random.Generator) -> Tensor:
        """Decode (P, M, KNOTS, 2) paths toward (P, M, 2) endpoints, which need not be the network's own."""
        raise NotImplementedError

    def augment(self, recording: Recording, rng: np.random.Generator) -> list[Recording]:
        """Return the mirror image. Turning a recording would change nothing in this frame."""
        return [replace(recording, positions=recording.positions * [1, -1])]

    def to_frame(self, prefixes: Prefixes, offsets: Array) -> Tensor:
        """Convert (P, M) complex metres to (P, M, 2) points of the network's frame."""
        return tensor(as_offsets(offsets * (direction(as_complex(prefixes.velocity)).conj() / self.unit)[:, None]))

    def to_metres(self, prefixes: Prefixes, points: Tensor) -> Array:
        """Convert (P, M, 2) points of the network's frame to (P, M) complex metres."""
        return as_complex(points.numpy()) * (direction(as_complex(prefixes.velocity)) * self.unit)[:, None]

    def paths(self, prefixes: Prefixes, knots: Tensor) -> Array:
        """Interpolate (P, M, KNOTS, 2) knots to (P, M, H) paths in complex metres."""
        points = self.to_metres(prefixes, knots.flatten(1, 2)).reshape(-1, KNOTS)
        return (points @ self._spline.numpy().T).reshape(*knots.shape[:2], -1)

    def past(self, prefixes: Prefixes, steps_ago: Array) -> Tensor:
        """Return where the people were K steps ago, as (P, K, 2). Before the history, it is its first point."""
        return self.to_frame(prefixes, _at(as_complex(prefixes.history)[:, ::-1], steps_ago))

    def future(self, batch: Batch, count: int = KNOTS) -> Tensor:
        """Return the (B, count, 2) truth at evenly timed points, the last at the horizon."""
        track = np.pad(as_complex(batch.future), ((0, 0), (1, 0)))
        return self.to_frame(batch.prefixes, _at(track, self.settings.horizon * np.arange(1, count + 1) / count))

    def ahead(self, prefixes: Prefixes) -> Tensor:
        """Return the (P, 1, 2) endpoints at constant velocity."""
        return self.to_frame(prefixes, as_complex(prefixes.velocity)[:, None] * self.seconds)

    def neighbours(self, prefixes: Prefixes) -> tuple[Tensor, Tensor]:
        """Return each neighbour's offset and its travel in half the horizon, (P, K, 4), and whether it exists."""
        assert prefixes.neighbours is not None
        offset = as_complex(prefixes.neighbours[..., :2])
        velocity = as_complex(prefixes.neighbours[..., 2:4])
        both = [self.to_frame(prefixes, offset / 2), self.to_frame(prefixes, velocity * self.seconds / 2)]
        return torch.cat(both, 2), torch.from_numpy(prefixes.neighbours[..., 4] > 0)


def _at(track: Array, places: Array) -> Array:
    """Interpolate a (P, T) track at K fractional indices. Past its end, it is its last point."""
    places = np.minimum(places, track.shape[1] - 1)
    before = np.minimum(places.astype(np.intp), track.shape[1] - 2)
    return track[:, before] + (places - before).astype(np.float32) * (track[:, before + 1] - track[:, before])
