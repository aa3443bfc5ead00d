"""The learning curve: the energy score against the number of tracks that the memory had learned from."""

from itertools import pairwise

import numpy as np

from dsr_ros.hosts.memory import TRACKS
from dsr_ros.lab.studies import reliability, tables
from dsr_ros.lab.studies.experiment import Quantities, Report
from dsr_ros.lab.studies.trace import Trace

_EDGES = (0, 30, 100, 300, 700, 1300, 3000)  # tracks
SPANS = {f"{low:,} to {high:,}": (low, high) for low, high in pairwise(_EDGES)}
SPANS[f"{_EDGES[-1]:,} or more"] = (_EDGES[-1], 2**63)


def energy_name(span: str) -> str:
    """Return the name of a span's energy score in a report."""
    return f"energy after {span} tracks"


def measure(traces: dict[str, Trace]) -> Quantities:
    """Add every arm's energy in each span to `reliability.measure`. The first arm that learns counts the tracks."""
    found = reliability.measure(traces)
    learned = next((trace[TRACKS] for trace in traces.values() if TRACKS in trace), None)
    if learned is None:
        return found
    for span, (low, high) in SPANS.items():
        within = (low <= learned) & (learned < high)
        for label, trace in traces.items():
            found[label, energy_name(span)] = np.where(within, trace["energy"], np.nan)
    return found


def render(report: Report) -> str:
    """Format a column for each span that has updates. The text is empty if no arm learns."""
    first = next(iter(report["arms"].values()))["metrics"]
    spans = [span for span in SPANS if first.get(energy_name(span), {}).get("mean") is not None]
    rows = [[label, *(tables.metric(arm, energy_name(s)) for s in spans)] for label, arm in report["arms"].items()]
    return tables.table([["energy, by tracks learned from", *spans], *rows]) if spans else ""
