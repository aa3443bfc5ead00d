"""A prediction with numbers that are easy to work with by hand, and no two of them alike."""

import numpy as np

from dsr_ros.io.bags.definitions import own_types
from dsr_ros.prediction import Prediction
from dsr_ros.tracks import People

STAMP = 1_700_000_000_250_000_000


def two_people():
    """One at (3, -7) heads north; one at (500000.5, 20), unseen for 2 s, heads west."""
    people = People(
        STAMP,
        ids=np.array(["a", "ø"], object),
        keys=np.array([11, 2**40 + 12], np.uint64),
        position=np.array([[3.0, -7.0], [500_000.5, 20.0]]),
        velocity=np.array([[0, 1.5], [-2, 0]], np.float32),
        last_seen=np.array([STAMP, STAMP - 2 * 10**9]),
    )
    steps = np.array([[[0, 1], [0, 2], [0.5, 0.5]], [[-1, 0], [-1, 0.25], [0, -1]]], np.float32)
    return Prediction(
        people,
        "hall",
        0.25,
        modes=np.array([[4, 4, 1], [0, 2, 3]], np.uint16),
        weights=np.array([[0.6, 0.2, 0.2], [0.125, 0.5, 0.375]], np.float32),
        offsets=steps[:, :, None] * np.arange(1, 6, dtype=np.float32)[:, None],
        repaired=np.array([[False, False, True], [False, False, False]]),
        source=np.array([0, 2], np.uint8),
        due=np.array([True, False]),
    )


def through_bytes(message):
    """A bag's message, serialised and read again."""
    name = message.__msgtype__
    return own_types().deserialize_cdr(own_types().serialize_cdr(message, name), name)
