"""The way that each person would take toward each mode, and what that means for evidence and paths.

A predictor that knows no map can tell on which bearing someone is about to walk. With a map, that bearing is evidence
for every mode whose way begins on it: in a corridor, walking on speaks for both ways of the fork ahead.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array, as_complex, as_offsets, direction
from dsr_ros.scene import Scene, open_scene
from dsr_ros.walls.steering import steps_of

STRIDE = 0.4
"""Metres between the tangents of a way."""
_BEARINGS = direction(open_scene().centres[:-1]).astype(np.complex64)
_SHARPNESS, _EXACT = 12.0, 200.0  # of a way's claim on a bearing, per unit of cosine; a straight bearing claims itself
_DOUBT = 0.5  # a bearing keeps the share c / (c + doubt) of its probability, where c is the sum of the claims on it
_RESTING = 1.2  # per metre; someone who stays is at the nearest destination
_EASE = 0.5  # metres over which a path joins its way


@dataclass(frozen=True)
class Ways:
    """The ways of P people toward G modes. K of them wind; the others are straight. Vectors are in the frame's axes."""

    scene: Scene
    vectors: Array
    """(P, G) as `Scene.vectors`, but pointing where the way begins."""
    promise: Array
    """(P, G) from 0 to 1, how well a way leads to its mode. That of a dead end is low."""
    straight_for: Array
    """(P, G) metres for which a way has room and runs nearly straight."""
    winding: Array
    """(P, G) -1 for a straight way; the others are numbered in order, as the rows of `tangents`."""
    tangents: Array
    """(K, S) unit vectors along a way, `STRIDE` apart."""
    freedom: Array
    """(K,) from 0 to 1, how much of its own direction a path keeps. Through a door, it is little."""

    def share(self, posterior: Array) -> Array:
        """(P, G, B) the probability of each mode together with each bearing.

        `posterior` is (P, B), over the open scene's bearings and "stay", as judged without the map.
        """
        cosine = (direction(self.vectors)[:, :, None] * _BEARINGS.conj()).real
        sharpness = np.where(self.scene.regions | (self.winding >= 0), _SHARPNESS, _EXACT).astype(np.float32)
        claims = np.exp(np.maximum(sharpness[:, :, None] * (cosine - 1), -30)) * self.promise[:, :, None]
        claims[:, self.scene.stays] = 0
        doubt = _DOUBT if self.scene.is_open else 1e-30  # people do walk where no destination lies
        joint = np.empty((*self.vectors.shape, posterior.shape[1]), np.float32)
        joint[:, :, :-1] = claims * (posterior[:, :-1] * (1 + doubt) / (claims.sum(axis=1) + doubt))[:, None]

        span = np.abs(self.vectors)
        resting = np.exp(_RESTING * (span.min(axis=1, keepdims=True) - span))
        joint[:, :, -1] = resting * (posterior[:, -1] / resting.sum(axis=1))[:, None]
        return joint / joint.sum(axis=(1, 2), keepdims=True) + 1e-20

    def lead(self, offsets: Array, people: Array, modes: Array) -> Array:
        """(D, M, H, 2) paths of (D,) people, turned to follow the ways of their (D, M) labels at their own pace.

        The paths are those of someone who sets out along `vectors`, with no wall in view. One that heads elsewhere, or
        ends before its way turns, is left as it is.
        """
        paths, which = as_complex(offsets), (people[:, None], modes)
        to_start = direction(self.vectors).conj()
        ends = paths[:, :, -1] * to_start[which]
        following = (ends.real > np.abs(ends.imag)) & (ends.real > self.straight_for[which])
        if not following.any():
            return offsets

        # At each stride of a way, a step becomes `own` times itself plus `common` times its length.
        strides, freedom = self.tangents.shape[1], self.freedom[:, None]
        joined = np.minimum((np.arange(strides, dtype=np.float32) + 0.5) * STRIDE / _EASE, 1)
        own = 1 - joined + joined * freedom * self.tangents * to_start[self.winding >= 0][:, None]
        common = joined * (1 - freedom) * self.tangents

        steps = steps_of(paths[following])
        lengths = np.abs(steps)
        walked = lengths @ np.triu(np.full((steps.shape[1],) * 2, 1 / STRIDE, np.float32))
        place = np.minimum(walked, strides - 1).astype(np.intp)
        place += strides * self.winding[which][following][:, None]
        steps *= own.take(place)
        steps += common.take(place) * lengths
        steps *= lengths / (np.abs(steps) + 1e-9)
        led = paths.astype(np.complex64)
        led[following] = steps.cumsum(axis=1, out=steps)
        return as_offsets(led)
