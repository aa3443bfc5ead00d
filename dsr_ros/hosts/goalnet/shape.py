"""The sizes that the two forms of the network share: `network` trains in torch, and `inference` runs in numpy."""

import numpy as np

from dsr_ros.hosts.goalnet import features
from dsr_ros.planar import Array
from dsr_ros.scene import Scene, open_scene
from dsr_ros.scene.scene import BEARINGS, REACH, STAY_SPEED

WIDTH = 176  # units in a layer of the encoder
BLOCKS = 2  # residual blocks in the encoder
DECODER = 64  # units in a layer of the decoder
NOISE = 3  # dimensions of the decoder's noise
KNOTS = np.array([0, 0.2, 0.6, 1, 1.5, 2, 3, 4, 5], np.float32)
"""Seconds ahead at which a path is decoded. Its points are interpolated, so one model serves every step."""
LABEL_KNOT = 5
"""The knot whose direction is a path's bearing."""
LEGS = len(KNOTS) - 1  # the decoder gives a velocity for each leg, from one knot to the next
DIRECTIONS = (open_scene().centres / REACH).astype(np.complex64)
"""The unit vectors of the bearings, and 0 for staying."""

# The parts of the encoder's output.
TURNS = slice(0, len(features.ANGLES))
"""Log probabilities of the turns `features.ANGLES`."""
STAY = TURNS.stop
"""The log probability of staying."""
CODE = slice(STAY + 1, STAY + 1 + DECODER)
"""What the decoder is told about the person."""
GAIN = slice(CODE.stop, CODE.stop + NOISE)
"""Logarithms of factors on the noise."""
DRIFT = slice(GAIN.stop, GAIN.stop + 2 * LEGS)
"""What all of a person's paths add to their velocity in each leg."""
HEAD = DRIFT.stop  # the size of that output

# The further outputs of an encoder that was trained for a place.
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
"""How strongly a bearing favours the destinations that lie that way: the log odds for each unit of cosine."""


def sizes(scene: Scene) -> tuple[int, int, int]:
    """Return the numbers of inputs and of outputs of a scene's encoder, and of inputs of its decoder."""
    conditions = features.BEARING + 2 * NOISE
    inputs = features.MOTION + features.COMPANY
    if scene.is_open:
        return inputs, HEAD, conditions
    return inputs + features.place_width(scene), HABITS.start + len(scene), conditions + features.DESTINATION


def bearing_of(travel: Array) -> Array:
    """Return the nearest bearing, or staying, for each complex offset at `LABEL_KNOT`."""
    heading = np.rint(np.angle(travel) * (BEARINGS / (2 * np.pi))).astype(np.intp) % BEARINGS
    return np.where(np.abs(travel) < STAY_SPEED * KNOTS[LABEL_KNOT], BEARINGS, heading)


def knots(seconds: float) -> Array:
    """Return the knots of a model that is trained for a horizon of `seconds`."""
    return np.r_[KNOTS[:-1], max(KNOTS[-1], seconds)].astype(np.float32)


def travel(times: Array) -> Array:
    """Return the (2 LEGS, 2 K) matrix that integrates the legs' (x, y) velocities to (x, y) offsets at the knots."""
    leg_is_before_knot = np.arange(LEGS)[:, None] < np.arange(len(times))
    seconds = np.diff(times)[:, None] * leg_is_before_knot
    return np.kron(seconds, np.eye(2)).astype(np.float32)
