"""A soak in simulated time, without ROS: a day's stamps, with visits by crowds and an empty room between them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import psutil

from dsr_ros.lab.benchmark.crowds import Crowds, nobody
from dsr_ros.pipeline import Pipeline
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame
from dsr_ros.tracks.prefixes import NS

DAY = 24 * 3600 * NS
_MIDNIGHT = 1_800_000_000 * NS  # stamps as large as a robot's
_EMPTY_FRAMES = 600  # between two visits, evenly spaced


def soak(settings: Settings, crowds: Crowds, people: int, seconds: float, visits: int = 24) -> Iterator[dict[str, Any]]:
    """Yield a row of figures after each visit. Together the visits last `seconds`, and no id comes in two of them."""
    pipeline = Pipeline(settings)
    process = psutil.Process()
    for visit in range(visits):
        start = _MIDNIGHT + DAY * visit // visits
        end = _MIDNIGHT + DAY * (visit + 1) // visits
        crowd = replace(crowds, seed=crowds.seed + visit).frames(people, min(seconds / visits, (end - start) / NS / 2))
        frames = _visit(crowd, f"{visit}:", start, end)
        spreads = [_spread(made) for made in map(pipeline.observe, frames) if made is not None and len(made.people)]
        yield {
            "hour": (end - _MIDNIGHT) / (3600 * NS),
            "memory_mb": process.memory_info().rss / 1e6,
            "spread_m": float(np.median(spreads)) if spreads else None,
            "people_left": len(pipeline.keeper),
            "learned": pipeline.runner.host.figures(),
        }


def _visit(crowd: Iterator[Frame], prefix: str, start: int, end: int) -> Iterator[Frame]:
    """Yield the crowd from `start` on, and then nobody until `end`."""
    stamp = start
    for frame in crowd:
        stamp = start + frame.stamp
        yield replace(frame, stamp=stamp, ids=[prefix + name for name in frame.ids])
    gap = (end - stamp) // _EMPTY_FRAMES
    for count in range(1, _EMPTY_FRAMES + 1):
        yield nobody(stamp + count * gap)


def _spread(prediction: Prediction) -> float:
    """Return the root-mean-square distance of a set's last points from their mean, averaged over the people."""
    ends = prediction.offsets[:, :, -1]
    weights = prediction.weights[:, :, None]
    deviations = ends - (weights * ends).sum(axis=1, keepdims=True)
    return float(np.sqrt((weights * deviations**2).sum(axis=(1, 2))).mean())
