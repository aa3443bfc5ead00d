"""The learning curve: the energy score against the number of tracks that the memory had learned from."""

from itertools import pairwise

import numpy as np

from dsr_ros.hosts.memory import TRACKS
from dsr_ros.lab.studies import reliability, tables
from dsr_ros.lab.studies.experiment import Quantities, Report
from dsr_ros.lab.studies.trace import Trace

_EDGES = (0, 30, 100, 300, 700, 1300, 3000)
SPANS = {f"{low:,} to {high:,}": (low, high) for low, high in pairwise(_EDGES)}
SPANS[f"{_EDGES[-1]:,} or more"] = (_EDGES[-1], 2**63)


def energy_name(span: str) -> str:
    """The name of a span's energy score in a report."""
    return f"energy after {span} tracks"


def measure(traces: dict[str, Trace]) -> Quantities:
    """As `reliability.measure`, and every arm's energy in each span, as counted by the first arm that learns."""
    found = reliability.measure(traces)
    if (learned := next((trace[TRACKS] for trace in traces.values() if TRACKS in trace), None)) is not None:
        for span, (low, high) in SPANS.items():
            within = (low <= learned) & (learned < high)
            found |= {(label, energy_name(span)): np.where(within, t["energy"], np.nan) for label, t in traces.items()}
    return found


def render(report: Report) -> str:
    """A column for each span that has updates; empty if no arm learns."""
    first = next(iter(report["arms"].values()))["metrics"]
    spans = [span for span in SPANS if first.get(energy_name(span), {}).get("mean") is not None]
    rows = [[label, *(tables.metric(arm, energy_name(s)) for s in spans)] for label, arm in report["arms"].items()]
    return tables.table([["energy, by tracks learned from", *spans], *rows]) if spans else ""
