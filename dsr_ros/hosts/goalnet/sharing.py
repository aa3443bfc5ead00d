"""Converts between the network's bearings and a scene's destinations.

The network predicts bearings, and a planner wants destinations. `choice` gives the probability of each destination
given a bearing. `draw_bearings` goes the other way, to find the bearing along which a destination's path is decoded.
"""

import numpy as np

from dsr_ros.hosts.goalnet.sampling import among_equals
from dsr_ros.hosts.goalnet.shape import DIRECTIONS, SHARPNESS
from dsr_ros.planar import Array, direction
from dsr_ros.rows import pick
from dsr_ros.scene import Scene
from dsr_ros.scene.scene import REACH

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples, modulo 1, are spread evenly
_IMPOSSIBLE = -3.0  # an alignment that is far worse than any cosine
_LEAST_LOGIT = -30.0  # keeps every probability above zero
_ARRIVED = 0.15  # the probability that someone who stands has arrived at their destination


def alignment(scene: Scene, vectors: Array, bearings: Array) -> Array:
    """Return how well each of (P, G) vectors to the modes suits each of (P, B) unit bearings, as (P, G, B).

    For a walker it is the cosine. The bearing 0 means staying. That belongs to the scene's mode for staying or, if it
    has none, favours the nearest destinations.
    """
    cosine = (direction(vectors)[:, :, None] * bearings.conj()[:, None]).real
    is_staying = (bearings == 0)[:, None]
    if scene.stay_label is None:
        return np.where(is_staying, -np.abs(vectors)[:, :, None] / REACH, cosine)
    return np.where(is_staying == scene.stays[:, None], cosine, np.float32(_IMPOSSIBLE))


def choice(scene: Scene, position: Array, sharpness: Array | None = None, habits: Array | None = None) -> Array:
    """Return the (P, G, B) probability of each mode, given each bearing.

    A model for the place gives the (P,) `sharpness` with which a bearing favours the modes that lie that way, and adds
    (P, G) `habits` to the log probabilities.
    """
    logits = alignment(scene, scene.vectors(position), DIRECTIONS[None])
    logits *= SHARPNESS if sharpness is None else sharpness[:, None, None]
    if habits is not None:
        logits += habits[:, :, None]
    logits -= logits.max(axis=1, keepdims=True)
    odds = np.exp(np.maximum(logits, _LEAST_LOGIT))
    return odds / odds.sum(axis=1, keepdims=True)


def with_staying_spread(joint: Array, has_slot: Array, most_modes: int) -> Array:
    """Spread the probability of staying evenly over several modes, in a scene with no mode for it.

    Most people who stand near a door have not arrived there, and later leave by any door. The spread is over no more
    modes than a set can hold, since the weight of the others would fall back on the likeliest. The modes that have a
    slot come first, so that the labels stay steady. `joint` is (P, G, B), and `has_slot` is (P, G).
    """
    staying = joint[:, :, -1]
    count = min(most_modes, staying.shape[1])
    rank = np.argsort(-(has_slot + staying), axis=1, kind="stable").argsort(axis=1)
    even = (rank < count) * staying.sum(axis=1, keepdims=True) / count
    spread = joint.copy()
    spread[:, :, -1] = _ARRIVED * staying + (1 - _ARRIVED) * even
    return spread


def draw_bearings(joint: Array, labels: Array) -> Array:
    """Choose a bearing for each of (D, M) labels, from the (D, G, B) joint probabilities of modes and bearings.

    The slots of a label take evenly spaced quantiles of its bearings. Nothing is random, so a slot keeps its bearing.
    """
    rank, count = among_equals(labels, joint.shape[1])
    phase = (labels * _GOLDEN_RATIO + 0.5) % 1
    quantiles = (rank + phase) / count
    cumulative = pick(np.cumsum(joint, axis=2), labels)
    thresholds = quantiles * cumulative[:, :, -1]
    return (cumulative[:, :, :-1] < thresholds[:, :, None]).sum(axis=2)
