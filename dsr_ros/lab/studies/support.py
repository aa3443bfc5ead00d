"""The study of support events: does repair give slots to the true destination, and does the gain last?"""

from dataclasses import replace

import numpy as np

from dsr_ros.lab.studies import tables
from dsr_ros.lab.studies.arm import Arm
from dsr_ros.lab.studies.experiment import Experiment, Quantities, Ratio, Report, quantities
from dsr_ros.lab.studies.trace import Trace
from dsr_ros.settings import Settings

HOST = "no repair"
RESET = "Random Reset"
DSR = "DSR"
EVENTS = ("immediate revival", "historical recovery", "pre-extinction increase")
"""Repair gives the true mode a slot when resampling has just taken its last; when it had none; when it has some."""
PER_SLOT = ", per slot"
_BUCKETS = {"1-2 active modes": (1, 2), "3-4 active modes": (3, 4), "5 or more active modes": (5, np.inf)}
_LATER = {f"+{k} after a revival": k for k in (1, 5, 10)}
_ERRORS = ("wADE", "wFDE")


def experiment(settings: Settings) -> Experiment:
    """Compare repair with none, and with Random Reset, which replaces slots at random."""
    full = replace(settings, repair=True)
    arms = [Arm(HOST, replace(full, repair=False)), Arm(RESET, full, "random reset"), Arm(DSR, full)]
    return Experiment(arms, [(HOST, DSR), (RESET, DSR)], measure)


def events(trace: Trace) -> dict[str, Ratio]:
    """Count each event in two ways, at the repair steps that could bring it about.

    Its own name is the share of those steps that add a slot to the true destination. With PER_SLOT, it is the share
    of their replaced slots that pass to the true destination.
    """
    had = trace["true before"] > 0
    has = trace["true resampled"] > 0
    gained = trace["true after"] > trace["true resampled"]
    found = {}
    for name, case in zip(EVENTS, (had & ~has, ~had & ~has, had & has), strict=True):
        steps = trace["trigger"] & case
        found[name] = Ratio(steps & gained, steps)
        found[name + PER_SLOT] = Ratio(steps * trace["turned true"], steps * trace["replaced"])
    return found


def measure(traces: dict[str, Trace]) -> Quantities:
    """Compare the arms on the same subsets of updates: by the unrepaired set's modes, and after DSR's revivals."""
    found = quantities(traces)
    for label in (RESET, DSR):
        found |= {(label, name): value for name, value in events(traces[label]).items()}
    track = traces[HOST]["track"]
    active = traces[HOST]["active"]
    subsets = {name: (active >= low) & (active <= high) for name, (low, high) in _BUCKETS.items()}
    revived = events(traces[DSR])[EVENTS[0]].sums
    for name, k in _LATER.items():
        subsets[name] = np.zeros(len(track), bool)
        subsets[name][k:] = revived[:-k] & (track[k:] == track[:-k])
    for name, subset in subsets.items():
        for label in (HOST, DSR):
            found |= {(label, f"{error}, {name}"): np.where(subset, traces[label][error], np.nan) for error in _ERRORS}
    return found


def render(report: Report) -> str:
    """Format the usual tables, and this study's two."""
    host_pair, reset_pair = report["pairs"]
    rates = [["event", RESET, DSR, "gain"]]
    for name in [*(f"{event}{PER_SLOT}" for event in EVENTS), *EVENTS]:
        both = [tables.cell(report["arms"][label]["metrics"][name], True) for label in (RESET, DSR)]
        rates.append([name, *both, tables.cell(reset_pair["difference"][name], share=True, interval=True, unit=" pp")])
    gains = [["updates", "wADE cut", "wADE change", "wFDE cut", "wFDE change"]]
    for name in [*_BUCKETS, *_LATER]:
        cells = [
            tables.cell(host_pair[kind][f"{error}, {name}"], kind == "reduction", True)
            for error in _ERRORS
            for kind in ("reduction", "difference")
        ]
        gains.append([name, *cells])
    return "\n\n".join([tables.summary(report), tables.table(rates), tables.table(gains)])
