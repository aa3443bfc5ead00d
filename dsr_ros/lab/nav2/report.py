"""The trial's tables. Each arm has the scores of the same scenarios, in the same order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsr_ros.lab.studies.bootstrap import estimate, resampled_means
from dsr_ros.lab.studies.tables import table
from dsr_ros.planar import Array

Arms = Mapping[str, Sequence[Mapping[str, Any]]]


def summary(arms: Arms) -> str:
    """Format Markdown tables: each arm in all, against the first arm, and by the kind of scenario."""
    tables = [totals(arms)]
    if len(arms) > 1:
        tables.append(ratios(arms))
    tables.append(by_kind(arms))
    return "\n\n".join(map(table, tables))


def totals(arms: Arms) -> list[list[str]]:
    """Return a row of totals for each arm. Times are of the trips on which every arm arrived."""
    rows = [["arm", "trips", "arrived", "time", "contacts", "toward", "reversing", "recoveries", "last 0.6 m"]]
    everyone = _column(arms, "arrived").all(axis=0)
    for name, trips in arms.items():
        arrived, times, contacts, toward, reversing, recoveries = (
            _column({name: trips}, key)[0]
            for key in ("arrived", "time", "contacts", "toward", "reversing", "recoveries")
        )
        cells = [_total(arrived), _seconds(times[everyone]), _total(contacts), _total(toward)]
        endings = np.array([trip.get("ending") for trip in trips], float)[everyone]
        cells += [_seconds(reversing), _total(recoveries), _seconds(endings[np.isfinite(endings)])]
        rows.append([name, str(len(trips)), *cells])
    return rows


def ratios(arms: Arms) -> list[list[str]]:
    """Return each arm's ratios to the first, with 95% intervals from resampling the pairs of trips.

    Arrivals count where the first arm arrived and nobody stood on the goal, and times where both arrived.
    """
    first, *others = arms
    rows = [[f"against {first}", "arrives", "time", "contacts", "toward"]]
    for name in others:
        pair = {first: arms[first], name: arms[name]}
        arrived = _column(pair, "arrived")
        possible = arrived[0] * (1 - _column(pair, "goal_taken")[1])
        times = _column(pair, "time") * arrived.all(axis=0)
        cells = [_ratio(values) for values in (times, _column(pair, "contacts"), _column(pair, "toward"))]
        rows.append([name, f"{arrived[1] @ possible:.0f} of {possible.sum():.0f}", *cells])
    return rows


def by_kind(arms: Arms) -> list[list[str]]:
    rows = [["arrived / contacts / toward / time", *arms]]
    for kind in dict.fromkeys(trip["kind"] for trip in next(iter(arms.values()))):
        groups = [[trip for trip in trips if trip["kind"] == kind] for trips in arms.values()]
        rows.append([f"{kind} ({len(groups[0])})", *map(_cell, groups)])
    return rows


def _cell(trips: Sequence[Mapping[str, Any]]) -> str:
    counts = [str(sum(trip[key] for trip in trips)) for key in ("arrived", "contacts", "toward")]
    return " / ".join([*counts, _seconds(np.array([trip["time"] for trip in trips if trip["arrived"]]))])


def _column(arms: Arms, key: str) -> Array:
    """Return one figure of every trip, as (arms, trips)."""
    return np.array([[trip[key] for trip in trips] for trips in arms.values()], float)


def _ratio(pairs: Array) -> str:
    """Format the second row's sum over the first's."""
    if not pairs[0].any():
        return "-"
    with np.errstate(divide="ignore"):
        value = estimate(resampled_means(pairs[1:], pairs[:1])[:, 0])
    return f"{value['mean']:.2f} [{value['low']:.2f}, {value['high']:.2f}]"


def _total(values: Array) -> str:
    return f"{values.sum():.0f}"


def _seconds(values: Array) -> str:
    return f"{values.mean():.1f} s" if len(values) else "-"
