"""Coverage at many levels and several times ahead: whether a set's weights are probabilities."""

from dsr_ros.evaluation.metrics import holds
from dsr_ros.lab.studies import tables
from dsr_ros.lab.studies.experiment import Quantities, Report, quantities
from dsr_ros.lab.studies.trace import NEARER, Trace, moments
from dsr_ros.settings import Settings

LEVELS = (10, 20, 30, 40, 50, 60, 70, 80, 90, 95)
"""Percentages of the weight."""


def coverage_name(level: int, seconds: float) -> str:
    """The name of a coverage in a report."""
    return f"coverage{level} at {seconds:g} s"


def measure(traces: dict[str, Trace]) -> Quantities:
    """The usual quantities, and the coverage of each level at each of the traces' moments."""
    found = quantities(traces)
    for label, trace in traces.items():
        for name in (name for name in trace if name.startswith(NEARER)):
            seconds = float(name.removeprefix(NEARER))
            found |= {(label, coverage_name(level, seconds)): holds(trace[name], level / 100) for level in LEVELS}
    return found


def seconds_of(report: Report) -> list[float]:
    """The times ahead that a report has coverage for."""
    return list(moments(Settings(**next(iter(report["arms"].values()))["settings"])))


def render(report: Report) -> str:
    """The coverage of the 50% and 90% circles at each time, with intervals."""
    names = [coverage_name(level, seconds) for seconds in seconds_of(report) for level in (50, 90)]
    return tables.arms(report, names, intervals=True)
