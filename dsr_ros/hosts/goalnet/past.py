"""Resamples a person's past at the network's own lags, whatever the step of their history."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.features import LAGS
from dsr_ros.planar import Array, as_complex
from dsr_ros.rows import pick
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS

_YOUNG_AGE = 0.4  # s; until then, a velocity that the tracker gives is better than what the track shows
_VELOCITY_WORTH = 0.2  # s of track that such a velocity stands for
_VELOCITY_TOLERANCE = 0.05  # m/s; a velocity that is nearer than this to the track's own was not given by the tracker
_SLACK_STEPS = 0.3  # an observation that is at most this old counts as current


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
    """Interpolate the (P, K) complex offsets at (P, K) seconds ago, which lie within each person's age and history."""
    history = as_complex(prefixes.history)
    newest = history.shape[1] - 1
    whole_steps = np.minimum((seconds / step + 1e-3).astype(np.intp), newest - 1)
    whole_seconds = whole_steps.astype(np.float32) * step
    # Before a track's birth, the history repeats its first point. So its oldest step is shorter than the others.
    step_length = np.minimum(np.maximum(prefixes.age[:, None] - whole_seconds, 1e-3), step)
    share = (seconds - whole_seconds) / step_length
    later = pick(history, newest - whole_steps)
    earlier = pick(history, newest - whole_steps - 1)
    return later + share * (earlier - later)


def observed_past(prefixes: Prefixes, settings: Settings) -> Past:
    """Return the past up to each person's last observation. What the tracker has extrapolated since is left out."""
    step = settings.step
    stored = np.minimum(prefixes.age, step * (prefixes.history.shape[1] - 1))
    unseen_steps = np.ceil((prefixes.stamp - prefixes.last_seen) / (NS * step) - _SLACK_STEPS)
    delay = np.minimum(np.maximum(unseen_steps * step, 0), stored).astype(np.float32)
    known = np.minimum(stored - delay, LAGS[-1])

    # The tracker halts a track that was seen only for a moment. Such a track counts as a first observation.
    seen_briefly = (known > 0) & (known < settings.velocity_window)
    halted = (delay > 0) & seen_briefly & ~prefixes.velocity.any(axis=1)
    delay[halted] = 0
    known[halted] = 0

    points = look_back(prefixes, step, delay[:, None] + np.minimum(LAGS, known[:, None]))
    start = points[:, 0]
    offsets = points - start[:, None]

    velocity = as_complex(prefixes.velocity)
    track_velocity = -as_complex(prefixes.origin) / np.maximum(prefixes.age, step)
    given = (prefixes.age < _YOUNG_AGE) & (velocity != 0) & (np.abs(velocity - track_velocity) > _VELOCITY_TOLERANCE)
    known[given] = _VELOCITY_WORTH
    offsets[given] = -velocity[given, None] * np.minimum(LAGS, _VELOCITY_WORTH)
    return Past(offsets, known, start, delay)
