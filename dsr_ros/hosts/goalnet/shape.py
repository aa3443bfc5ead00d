"""The sizes that the two forms of the network share: `network` trains in torch, and `inference` runs in numpy."""

import numpy as np

from dsr_ros.hosts.goalnet import features
from dsr_ros.planar import Array
from dsr_ros.scene import Scene, open_scene
from dsr_ros.scene.scene import BEARINGS, REACH, STAY_SPEED

WIDTH = 176
BLOCKS = 2
DECODER = 64
NOISE = 3
KNOTS = np.array([0, 0.2, 0.6, 1, 1.5, 2, 3, 4, 5], np.float32)
"""Seconds ahead at which a path is decoded. Its points are interpolated, so one model serves every step."""
LABEL_KNOT = 5
"""The knot whose direction is a path's bearing."""
LEGS = len(KNOTS) - 1
DIRECTIONS = (open_scene().centres / REACH).astype(np.complex64)
"""The unit vectors of the bearings, and 0 for staying."""

# The parts of the encoder's output.
TURNS = slice(0, len(features.ANGLES))
"""Log probabilities of the turns `features.ANGLES`."""
STAY = TURNS.stop
CODE = slice(STAY + 1, STAY + 1 + DECODER)
GAIN = slice(CODE.stop, CODE.stop + NOISE)
"""Logarithms of factors on the noise."""
DRIFT = slice(GAIN.stop, GAIN.stop + 2 * LEGS)
"""What all of a person's paths add to their velocity in each leg."""
HEAD = DRIFT.stop
# What a place's encoder gives besides.
REGULAR = HEAD
"""The log odds that the person behaves like those who were recorded there."""
SHARPER = HEAD + 1
"""The logarithm of a factor on `SHARPNESS`."""
COMPASS = slice(HEAD + 2, HEAD + 2 + BEARINGS)
"""What is added to the log probability of each bearing, in the scene's axes."""
HABITS = slice(COMPASS.stop, None)
"""What is added to each destination's log probability."""

# Fixed factors, which let all outputs learn at a like pace.
LOGIT_SCALE = 3.0
DRIFT_SCALE = 0.3
PLAIN_NOISE = 0.3

PLACE_MARGIN = 1.5
"""Metres beyond its scene's bounds up to which a place's predictor is trained and used."""
SHARPNESS = 12.0
"""Of a bearing's choice among destinations, per unit of cosine, where nothing better is known."""


def sizes(scene: Scene) -> tuple[int, int, int]:
    """The inputs and the outputs of a scene's encoder, and the inputs of its decoder."""
    conditions = features.BEARING + 2 * NOISE
    inputs = features.MOTION + features.COMPANY
    if scene.is_open:
        return inputs, HEAD, conditions
    return inputs + features.place_width(scene), HABITS.start + len(scene), conditions + features.DESTINATION


def bearing_of(travel: Array) -> Array:
    """The label of each complex offset at the label's knot: the nearest bearing, or staying."""
    heading = np.rint(np.angle(travel) * (BEARINGS / (2 * np.pi))).astype(np.intp) % BEARINGS
    return np.where(np.abs(travel) < STAY_SPEED * KNOTS[LABEL_KNOT], BEARINGS, heading)


def knots(seconds: float) -> Array:
    """The knots of a model that is trained for a horizon of `seconds`."""
    return np.r_[KNOTS[:-1], max(KNOTS[-1], seconds)].astype(np.float32)


def travel(times: Array) -> Array:
    """(2 LEGS, 2 knots): takes (x, y) velocities in the legs between knots to (x, y) offsets at the knots."""
    seconds = np.diff(times)[:, None] * (np.arange(LEGS)[:, None] < np.arange(len(times)))
    return np.kron(seconds, np.eye(2)).astype(np.float32)
