"""Between the network's bearings and a scene's destinations."""

import numpy as np

from dsr_ros.hosts.goalnet.sampling import among_equals
from dsr_ros.hosts.goalnet.shape import DIRECTIONS, SHARPNESS
from dsr_ros.planar import Array, direction
from dsr_ros.rows import cells
from dsr_ros.scene import Scene
from dsr_ros.scene.scene import BEARINGS, REACH

_AXES = np.array([DIRECTIONS.real, DIRECTIONS.imag, np.ones(len(DIRECTIONS))], np.float32)
_GOLDEN = (5**0.5 - 1) / 2
_CUMULATE = np.triu(np.ones((len(DIRECTIONS), len(DIRECTIONS)), np.float32))


def choice(scene: Scene, position: Array, sharpness: Array | None = None, habits: Array | None = None) -> Array:
    """(P, G, B) the probability of each mode given each bearing: those that lie that way, or near, for staying.

    A model for the place knows (P,) how strictly that holds, and adds (P, G) habits to the log probabilities.
    """
    vectors = np.ascontiguousarray(scene.vectors(position).T)  # modes first, so that sums over them are fast
    sharpness = np.array(SHARPNESS, np.float32) if sharpness is None else sharpness
    habits = np.zeros(vectors.shape, np.float32) if habits is None else habits.T
    towards = direction(vectors) * sharpness
    logits = np.stack([towards.real, towards.imag, habits], axis=2).reshape(-1, 3) @ _AXES
    logits = logits.reshape(*vectors.shape, -1)
    logits[scene.stays] = -SHARPNESS
    logits[:, :, -1] = habits - np.abs(vectors) * (sharpness / REACH)
    logits -= logits.max(axis=0)
    chances = np.exp(np.maximum(logits, -30, out=logits), out=logits)
    chances /= chances.sum(axis=0)
    return np.ascontiguousarray(chances.transpose(1, 0, 2))


def draw_bearings(joint: Array, labels: Array) -> Array:
    """(D, M) a bearing for each label, from its row of (D, G, B). The slots of a label share that row out evenly."""
    rank, count = among_equals(labels, joint.shape[1])
    quantiles = (rank + (labels * _GOLDEN + 0.5) % 1) / count  # each label has its own phase, and keeps it
    edges = (joint.reshape(-1, joint.shape[2]) @ _CUMULATE).ravel()
    first = cells(labels, joint.shape[1]) * joint.shape[2]
    wanted, found = quantiles * edges.take(first + BEARINGS), first.copy()
    for stride in (8, 4, 2, 1, 1):  # a binary search of the 16 bearings, and one step more to staying
        found += stride * (edges.take(found + (stride - 1)) < wanted)
    return found - first
