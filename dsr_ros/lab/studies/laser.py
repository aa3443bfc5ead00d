"""The study of the laser: from real or simulated scans, through tracking and the host, to what a planner is told.

Walkers are drawn into each recording, so that their truth is known. `real_people` scores the recordings as they are.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dsr_ros.evaluation.metrics import MISS_DISTANCE, holds, weight_nearer
from dsr_ros.lab.datasets.laser import LaserModel
from dsr_ros.lab.datasets.laser_walkers import Placed, Walker, draw_walkers, drive_through_building
from dsr_ros.lab.studies.tables import table
from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.scans import ScanReader

GRACE = 0.8  # seconds after a walker appears, from which they are scored
AHEAD = 1.0  # seconds ahead at which their set is scored
_BUILDINGS = 4
_PEOPLE = 8  # in each building
_LASERS = {"simulated buildings, 360 beams": LaserModel(), "simulated buildings, 1,080 beams": LaserModel(1080)}
Report = dict[str, dict[str, Any]]


def run(recordings: Mapping[str, Sequence[Placed]], walks: Sequence[Any], settings: Settings) -> Report:
    """Return a row for each recording or, if there is none, for simulated buildings. `walks` are from `walks_of`."""
    report: Report = {}
    for name, scans in recordings.items():
        report[name] = _row([draw_walkers(scans, walks, settings.seed)], settings)
    if recordings:
        return report
    for name, model in _LASERS.items():
        drives = [drive_through_building(model, _PEOPLE, settings.seed + number) for number in range(_BUILDINGS)]
        report[name] = _row(drives, settings)
    return report


def render(report: Report) -> str:
    formats = {"walkers": "d", "served": ".0%", "foreseen": ".0%", "90% circle": ".0%", "ms a scan": ".1f"}
    rows = [
        [name, *("-" if row.get(column) is None else format(row[column], kind) for column, kind in formats.items())]
        for name, row in report.items()
    ]
    return (
        f"Simulated walkers, from {GRACE:g} s after they appear: served within {MISS_DISTANCE:g} m; also foreseen "
        f"within that, {AHEAD:g} s ahead; and, of those served, within the 90% circle then.\n\n"
    ) + table([["recording", *formats], *rows])


def _row(runs: Sequence[tuple[Sequence[Placed], Sequence[Walker]]], settings: Settings) -> dict[str, float | None]:
    costs: list[float] = []
    scores: list[tuple[bool, bool, bool]] = []
    for scans, walkers in runs:
        for prediction in _predictions(scans, settings, costs):
            scores += score(prediction, walkers)
    served, foreseen, held = np.array(scores, bool).reshape(-1, 3).T
    return {
        "walkers": sum(len(walkers) for _, walkers in runs),
        "served": _mean(served),
        "foreseen": _mean(foreseen),
        "90% circle": _mean(held[served]),
        "ms a scan": 1e3 * float(np.median(costs)),
    }


def _mean(values: Array) -> float | None:
    return float(values.mean()) if len(values) else None


def _predictions(scans: Sequence[Placed], settings: Settings, costs: list[float]) -> Iterator[Prediction]:
    """Yield each cycle's prediction. The detector's processor seconds for each scan are added to `costs`."""
    reader = ScanReader(Ledger())
    pipeline = Pipeline(settings)
    for scan, pose in scans:
        start = time.thread_time()
        frames = reader.frames(scan, pose)
        costs.append(time.thread_time() - start)
        yield from filter(None, map(pipeline.observe, frames))


def score(prediction: Prediction, walkers: Sequence[Walker]) -> Iterator[tuple[bool, bool, bool]]:
    """Yield, for each walker who counts, whether they are served, foreseen, and within the 90% circle."""
    stamp = prediction.people.stamp
    places = as_complex(prediction.people.position)
    step = round(AHEAD / prediction.step)
    for walker in walkers:
        if not walker.is_there(stamp) or stamp - walker.start < GRACE * NS:
            continue
        gaps = np.abs(places - walker.at(stamp))
        if not (gaps <= MISS_DISTANCE).any():
            yield False, False, False
            continue
        row = [gaps.argmin()]
        ends = prediction.offsets[row, :, step - 1]
        weights = prediction.weights[row]
        truth = walker.at(stamp + round(step * prediction.step * NS)) - places[row]
        foreseen = abs((weights * as_complex(ends)).sum() - truth[0]) <= MISS_DISTANCE
        yield True, bool(foreseen), bool(holds(weight_nearer(ends, weights, as_xy(truth)), 0.9)[0])
