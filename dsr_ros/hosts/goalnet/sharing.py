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
_LEAST_LOGIT = -30.0  # keeps every probability above zero


def choice(scene: Scene, position: Array, sharpness: Array | None = None, habits: Array | None = None) -> Array:
    """Return the (P, G, B) probability of each mode, given each bearing.

    A bearing favours the modes that lie that way, and staying favours the nearest. A model for the place gives the
    (P,) `sharpness` of that preference, and adds (P, G) `habits` to the log probabilities.
    """
    vectors = scene.vectors(position)
    alignment = (direction(vectors)[:, :, None] * DIRECTIONS.conj()).real
    alignment[:, scene.stays] = -1
    alignment[:, :, -1] = -np.abs(vectors) / REACH
    logits = alignment * (SHARPNESS if sharpness is None else sharpness[:, None, None])
    if habits is not None:
        logits += habits[:, :, None]
    logits -= logits.max(axis=1, keepdims=True)
    odds = np.exp(np.maximum(logits, _LEAST_LOGIT))
    return odds / odds.sum(axis=1, keepdims=True)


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
