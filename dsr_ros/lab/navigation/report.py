"""Outcomes as curves of contacts against delay, read at equal delay, with paired intervals.

Trips that begin close in time meet the same people. So the bootstrap draws blocks of time, not
trips, and draws the same blocks for every predictor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from dsr_ros._version import __version__
from dsr_ros.lab.navigation.course import Course
from dsr_ros.lab.navigation.crowd import TICK
from dsr_ros.lab.navigation.fleet import CHECKED, STATED
from dsr_ros.lab.navigation.predictors import STRAIGHT, Predictor
from dsr_ros.lab.navigation.trips import Stretch
from dsr_ros.lab.studies.bootstrap import DRAWS, estimate, resampled_means
from dsr_ros.planar import Array

FORMAT_VERSION = 1
MEASURES = ("contacts", "toward", "least distance", "not finished")
BLOCK = 15.0
"""Seconds."""
_FAR = 2.0  # metres; a trip's least distance counts as this at most, so that one empty room cannot carry the mean

Report = dict[str, Any]
Curve = dict[str, Array]
"""For `delay` and each of `MEASURES`, (1 + DRAWS, cautions) means: those of the sample, and then of its draws."""


def make_report(
    course: Course,
    predictors: Sequence[Predictor],
    stretches: Sequence[Stretch],
    outcomes: Mapping[str, Array],
    delay: float | None = None,
) -> Report:
    """Report each predictor's curve, and read it at `delay`. The default is a round one that most curves reach."""
    alone = np.concatenate([stretch.trips["alone"] for stretch in stretches])
    blocks = np.concatenate([np.diff(stretch.trips["tick"] * TICK // BLOCK, prepend=-1) != 0 for stretch in stretches])
    starts = np.flatnonzero(blocks)
    curves = {label: _curve(outcome, alone, starts) for label, outcome in outcomes.items()}
    delay = _shared_delay(curves) if delay is None else delay
    readings = {label: at_delay(curve, delay) for label, curve in curves.items()}
    return {
        "format_version": FORMAT_VERSION,
        "dsr_ros": __version__,
        "data": list(dict.fromkeys(stretch.recording.name.rpartition("/")[2] for stretch in stretches)),
        "trips": len(alone),
        "blocks": len(starts),
        "bootstrap": DRAWS,
        "seconds alone": float(alone.mean()),
        "robot": asdict(course.planner.robot),
        "tracker": asdict(course.tracker),
        "react": course.react,
        "cautions": list(course.cautions),
        "delay": delay,
        "predictors": {
            predictor.label: {
                **{name: value for name, value in asdict(predictor).items() if name != "label"},
                "curve": {
                    name: [estimate(point) for point in values.T] for name, values in curves[predictor.label].items()
                },
                "at delay": {name: estimate(values) for name, values in readings[predictor.label].items()},
                "risks": _risks(outcomes[predictor.label]["risks"], starts),
            }
            for predictor in predictors
        },
        "pairs": [_compare(readings, before.label, after.label) for before, after in _pairs(predictors)],
    }


def at_delay(curve: Curve, delay: float) -> dict[str, Array]:
    """Interpolate the (1 + DRAWS,) values of each measure between the cautions on either side of a delay.

    NaN if the sample's curve does not span that delay. A draw whose curve falls just short is read at its end.
    """
    order = curve["delay"].argsort(axis=1)
    delays = np.take_along_axis(curve["delay"], order, axis=1)
    if not delays[0, 0] <= delay <= delays[0, -1]:
        return {name: np.full(len(delays), np.nan) for name in MEASURES}
    values = {name: np.take_along_axis(curve[name], order, axis=1) for name in MEASURES}
    return {
        name: np.array([np.interp(delay, *draw) for draw in zip(delays, values[name], strict=True)])
        for name in MEASURES
    }


def _curve(outcome: Array, alone: Array, starts: Array) -> Curve:
    extra = outcome["seconds"] - alone[:, None]
    measured = outcome["contact"], outcome["toward"], np.minimum(outcome["nearest"], _FAR), ~outcome["finished"]
    sums = np.stack([extra, *measured], axis=1)
    counts = np.ones_like(sums)
    counts[:, 0] = alone[:, None]
    return dict(zip(("delay", *MEASURES), _resampled(sums, counts, starts).swapaxes(0, 1), strict=True))


def _resampled(sums: Array, counts: Array, starts: Array) -> Array:
    """Return (1 + DRAWS, ...) means from the (trips, ...) sums and counts, in the blocks that begin at `starts`."""
    block_sums, block_counts = (np.add.reduceat(values, starts).reshape(len(starts), -1).T for values in (sums, counts))
    return resampled_means(block_sums, block_counts).reshape(-1, *sums.shape[1:])


def _shared_delay(curves: Mapping[str, Curve]) -> float:
    """Return the middle one of the multiples of 5% that the most curves span."""
    rounds = np.arange(1, 41) / 20
    spanning = sum(
        (curve["delay"][0].min() <= rounds) & (rounds <= curve["delay"][0].max()) for curve in curves.values()
    )
    best = rounds[spanning == np.max(spanning)]
    return float(best[(len(best) - 1) // 2])


def _risks(risks: Array, starts: Array) -> dict[str, list[dict[str, Any]]]:
    """Return the mean stated risk and how often it came true, for each kind of path and bin of risk."""
    totals = risks.sum(axis=1, dtype=np.float64)
    means = _resampled(totals[..., 1:], totals[..., [0, 0]], starts)
    return {
        kind: [
            {
                "up to": edge,
                "paths": int(totals[:, kind_index, bin_index, 0].sum()),
                "stated": estimate(means[:, kind_index, bin_index, 0])["mean"],
                "met": estimate(means[:, kind_index, bin_index, 1]),
            }
            for bin_index, edge in enumerate((*STATED, 1.0))
        ]
        for kind_index, kind in enumerate(CHECKED)
    }


def _pairs(predictors: Sequence[Predictor]) -> list[tuple[Predictor, Predictor]]:
    """Pair everyone with constant velocity, goalnet with its rivals, and hosts that differ in one setting."""
    baseline = next((predictor for predictor in predictors if predictor.kind == STRAIGHT), predictors[0])
    others = [predictor for predictor in predictors if predictor is not baseline]
    pairs = [(baseline, other) for other in others]
    rivals = [other for other in others if other.kind in ("gaussian", "afresh")]
    pairs += [(rival, other) for rival in rivals for other in others if other.kind == "goalnet"]
    for index, first in enumerate(predictors):
        for second in predictors[index + 1 :]:
            changed = asdict(first.settings).items() - asdict(second.settings).items()
            if first.kind == second.kind and len(changed) == 1 and baseline not in (first, second):
                pairs.append((second, first))
    return pairs


def _compare(readings: Mapping[str, Mapping[str, Array]], before: str, after: str) -> dict[str, Any]:
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "before": before,
            "after": after,
            "difference": {name: estimate(readings[after][name] - readings[before][name]) for name in MEASURES},
            "ratio": estimate(readings[after]["contacts"] / readings[before]["contacts"]),
        }
