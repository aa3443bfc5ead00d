"""The study of support events: does repair give slots to the true destination, and does the gain last?"""

from dataclasses import replace

import numpy as np

from dsr_ros.lab.studies import tables
from dsr_ros.lab.studies.arm import Arm
from dsr_ros.lab.studies.experiment import Experiment, Quantities, Ratio, Report, quantities
from dsr_ros.lab.studies.trace import Trace
from dsr_ros.settings import Settings

HOST, RESET, DSR = "no repair", "Random Reset", "DSR"
EVENTS = ("immediate revival", "historical recovery", "pre-extinction increase")
PER_SLOT = ", per slot"
_BUCKETS = {"1-2 active modes": (1, 2), "3-4 active modes": (3, 4), "5 or more active modes": (5, np.inf)}
_LATER = {f"+{k} after a revival": k for k in (1, 5, 10)}
_ERRORS = ("wADE", "wFDE")


def experiment(settings: Settings) -> Experiment:
    """Repair against none, and against Random Reset."""
    full = replace(settings, repair=True)
    arms = [Arm(HOST, replace(full, repair=False)), Arm(RESET, full, "random reset"), Arm(DSR, full)]
    return Experiment(arms, [(HOST, DSR), (RESET, DSR)], measure)


def events(trace: Trace) -> dict[str, Ratio]:
    """Each event, counted in two ways at the repair steps that could bring it about.

    Its own name is the share of those steps that add a slot to the true destination. With PER_SLOT, it is the share
    of their replaced slots that pass to the true destination.
    """
    had, has = trace["true before"] > 0, trace["true resampled"] > 0
    gained = trace["true after"] > trace["true resampled"]
    found = {}
    for name, case in zip(EVENTS, (had & ~has, ~had & ~has, had & has), strict=True):
        steps = trace["trigger"] & case
        found[name] = Ratio(steps & gained, steps)
        found[name + PER_SLOT] = Ratio(steps * trace["turned true"], steps * trace["replaced"])
    return found


def measure(traces: dict[str, Trace]) -> Quantities:
    """Both arms are compared on the same updates: by the unrepaired set's modes, and after DSR's revivals."""
    found = quantities(traces)
    for label in (RESET, DSR):
        found |= {(label, name): value for name, value in events(traces[label]).items()}
    track, active = traces[HOST]["track"], traces[HOST]["active"]
    subsets = {name: (active >= low) & (active <= high) for name, (low, high) in _BUCKETS.items()}
    revived = events(traces[DSR])[EVENTS[0]].sums
    for name, k in _LATER.items():
        subsets[name] = np.zeros(len(track), bool)
        subsets[name][k:] = revived[:-k] & (track[k:] == track[:-k])
    for name, subset in subsets.items():
        for label in (HOST, DSR):
            found |= {(label, f"{e}, {name}"): np.where(subset, traces[label][e], np.nan) for e in _ERRORS}
    return found


def render(report: Report) -> str:
    """The usual tables, and this study's two."""
    host_pair, reset_pair = report["pairs"]
    rates = [["event", RESET, DSR, "gain"]]
    for name in [*(f"{event}{PER_SLOT}" for event in EVENTS), *EVENTS]:
        each = [tables.cell(report["arms"][label]["metrics"][name], True) for label in (RESET, DSR)]
        rates.append([name, *each, tables.cell(reset_pair["difference"][name], True, True, " pp")])
    gains = [["updates", "wADE cut", "wADE change", "wFDE cut", "wFDE change"]]
    for name in [*_BUCKETS, *_LATER]:
        cells = [
            tables.cell(host_pair[kind][f"{error}, {name}"], kind == "reduction", True)
            for error in _ERRORS
            for kind in ("reduction", "difference")
        ]
        gains.append([name, *cells])
    return "\n\n".join([tables.summary(report), tables.table(rates), tables.table(gains)])
