"""Between the network's bearings and a scene's destinations."""

import numpy as np

from dsr_ros.hosts.goalnet.sampling import among_equals
from dsr_ros.hosts.goalnet.shape import DIRECTIONS, SHARPNESS
from dsr_ros.planar import Array, as_offsets, direction
from dsr_ros.rows import pick
from dsr_ros.scene import Scene
from dsr_ros.scene.scene import REACH

_AXES = np.ascontiguousarray(as_offsets(DIRECTIONS).T)
_CUMULATE = np.triu(np.ones((len(DIRECTIONS), len(DIRECTIONS)), np.float32))


def choice(scene: Scene, position: Array, sharpness: Array | None = None, habits: Array | None = None) -> Array:
    """(P, G, B) the probability of each mode given each bearing: those that lie that way, or near, for staying.

    A model for the place knows (P,) how strictly that holds, and adds (P, G) habits to the log probabilities.
    """
    vectors = scene.vectors(position)
    logits = as_offsets(direction(vectors)) @ _AXES
    logits[:, scene.stays] = -1
    logits[:, :, -1] = -np.abs(vectors) / REACH
    logits *= SHARPNESS if sharpness is None else sharpness[:, None, None]
    if habits is not None:
        logits += habits[:, :, None]
    logits -= logits.max(axis=1, keepdims=True)
    chances = np.exp(np.maximum(logits, -30, out=logits), out=logits)
    chances /= np.ones((1, len(scene)), np.float32) @ chances
    return chances


def draw_bearings(joint: Array, labels: Array, rng: np.random.Generator) -> Array:
    """(D, M) a bearing for each label, from its row of (D, G, B). The slots of a label share that row out evenly."""
    rank, count = among_equals(labels, joint.shape[1])
    quantiles = (rank + pick(rng.random(joint.shape[:2]), labels)) / count
    edges = pick(joint @ _CUMULATE, labels)
    reached = edges >= (quantiles.astype(edges.dtype) * edges[:, :, -1])[:, :, None]
    return reached.argmax(axis=2)
