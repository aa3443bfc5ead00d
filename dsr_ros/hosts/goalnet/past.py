"""A person's past at the network's own lags, whatever the step of their history."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.features import LAGS
from dsr_ros.planar import Array, as_complex
from dsr_ros.rows import pick
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS

_YOUNG = 0.4  # seconds for which a tracker's own velocity is better than what a track shows
_VELOCITY_WORTH = 0.2  # the seconds of track that such a velocity stands for
_SLACK = 0.3  # steps of coasting that are taken for an observation


@dataclass(frozen=True)
class Past:
    """Where P people were, up to the moment when each was last observed."""

    offsets: Array
    """(P, LAGS) complex, from where they were at that moment."""
    known: Array
    """(P,) how many seconds of that are real."""
    start: Array
    """(P,) complex: where they were at that moment, from where they are thought to be."""
    delay: Array
    """(P,) seconds since that moment."""


def look_back(prefixes: Prefixes, step: float, seconds: Array) -> Array:
    """(P, K) complex offsets at (P, K) seconds ago, which lie within each person's age and history."""
    history = as_complex(prefixes.history)
    last = history.shape[1] - 1
    steps = np.minimum((seconds / step + 1e-3).astype(np.intp), last - 1)
    passed = steps.astype(np.float32) * step
    # The history holds a track's first point from its birth back, so its oldest step is shorter than the others.
    share = (seconds - passed) / np.minimum(np.maximum(prefixes.age[:, None] - passed, 1e-3), step)
    later = pick(history, last - steps)
    return later + share * (pick(history, last - 1 - steps) - later)


def observed_past(prefixes: Prefixes, settings: Settings) -> Past:
    """Leaves out what is only a guess: someone who coasts is predicted from where they were last seen."""
    step = settings.step
    kept = np.minimum(prefixes.age, step * (prefixes.history.shape[1] - 1))
    unseen = np.ceil((prefixes.stamp - prefixes.last_seen) / (NS * step) - _SLACK) * step
    delay = np.minimum(np.maximum(unseen, 0), kept).astype(np.float32)
    known = np.minimum(kept - delay, LAGS[-1])
    if delay.any():  # a blip, which the keeper has brought to a halt, is as good as a first observation
        usable = (delay == 0) | (known == 0) | (known >= settings.velocity_window) | prefixes.velocity.any(axis=1)
        delay, known = delay * usable, known * usable
    points = look_back(prefixes, step, delay[:, None] + np.minimum(LAGS, known[:, None]))
    start = points[:, 0]
    offsets = points - start[:, None]
    if prefixes.age.min() < _YOUNG:
        velocity = as_complex(prefixes.velocity)
        measured = -as_complex(prefixes.origin) / np.maximum(prefixes.age, step)
        given = (prefixes.age < _YOUNG) & (velocity != 0) & (np.abs(velocity - measured) > 0.05)
        known[given] = _VELOCITY_WORTH
        offsets[given] = -velocity[given, None] * np.minimum(LAGS, _VELOCITY_WORTH)
    return Past(offsets, known, start, delay)
