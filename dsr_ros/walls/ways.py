"""The way that each person would take toward each mode, and what that means for evidence and paths.

A predictor that knows no map can tell on which bearing someone is about to walk. With a map, that bearing is evidence
for every mode whose way begins on it: in a corridor, walking on speaks for both ways of the fork ahead.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array, as_complex, as_offsets, direction
from dsr_ros.scene import Scene, open_scene

STRIDE = 0.4
"""Metres between the tangents of a way."""
_BEARINGS = direction(open_scene().centres[:-1]).astype(np.complex64)
_SHARPNESS = 12.0  # the von Mises concentration of a way's claim on the bearings about its start
_EXACT = 200.0  # the same for a straight bearing, which claims only itself


@dataclass(frozen=True)
class Ways:
    """The ways of P people toward G modes. K of them wind; the others are straight. Vectors are in the frame's axes."""

    scene: Scene
    vectors: Array
    """(P, G) as `Scene.vectors`, but pointing where the way begins."""
    prior: Array
    """(P, G) from 0 to 1, how well a way leads to its mode. That of a dead end is low."""
    winding: Array
    """(P, G) -1 for a straight way; the others are numbered in order, as the rows of `tangents`."""
    tangents: Array
    """(K, S) unit vectors along a way, a stride apart."""

    def share(self, posterior: Array) -> Array:
        """Return the (P, G, B) joint probabilities of each mode and each bearing.

        `posterior` is (P, B), over the open scene's bearings and "stay", as judged without the map.
        """
        cosine = (direction(self.vectors)[:, :, None] * _BEARINGS.conj()).real
        sharpness = np.where(self.scene.regions | (self.winding >= 0), _SHARPNESS, _EXACT).astype(np.float32)
        claims = np.exp(np.maximum(sharpness[:, :, None] * (cosine - 1), -30)) * self.prior[:, :, None]
        claims[:, self.scene.stays] = 0
        distances = np.abs(self.vectors)
        nearness = np.exp(distances.min(axis=1, keepdims=True) - distances)
        # Staying belongs to the scene's mode for it or, if there is none, to the nearest destinations.
        staying = nearness * self.scene.stays if self.scene.stays.any() else nearness
        claims = np.dstack([claims, staying])
        return claims * (posterior / claims.sum(axis=1))[:, None] + 1e-20

    def lead(self, offsets: Array, people: Array, modes: Array) -> Array:
        """Turn (D, M, H, 2) paths of (D,) people as the ways of their (D, M) labels turn, at their own pace.

        The paths are those of someone who sets out along `vectors`. One that heads elsewhere is left as it is.
        """
        paths = as_complex(offsets).astype(np.complex64)
        which = (people[:, None], modes)
        ways = self.winding[which]
        to_start = direction(self.vectors).conj()[which]
        ends = paths[:, :, -1] * to_start
        following = (ways >= 0) & (ends.real > np.abs(ends.imag))
        steps = np.diff(paths[following], prepend=np.complex64(0))
        lengths = np.abs(steps)
        strides = np.minimum(lengths.cumsum(axis=1) / STRIDE, self.tangents.shape[1] - 1).astype(np.intp)
        halfway = direction(steps * to_start[following, None] + lengths)  # between its own direction and the way's
        paths[following] = (lengths * halfway * self.tangents[ways[following, None], strides]).cumsum(axis=1)
        return as_offsets(paths)
