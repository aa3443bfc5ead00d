"""Coverage at many levels and several times ahead, which shows whether a set's weights are probabilities.

The circle that holds 90% of a set's weight should hold the true position 90% of the time, and so for every level.
"""

from dsr_ros.evaluation.metrics import holds
from dsr_ros.lab.studies import tables
from dsr_ros.lab.studies.experiment import Quantities, Report, quantities
from dsr_ros.lab.studies.trace import NEARER, Trace, moments
from dsr_ros.settings import Settings

LEVELS = (10, 20, 30, 40, 50, 60, 70, 80, 90, 95)
"""Percentages of the weight."""


def coverage_name(level: int, seconds: float) -> str:
    """Return the name of a coverage in a report."""
    return f"coverage{level} at {seconds:g} s"


def measure(traces: dict[str, Trace]) -> Quantities:
    """Return the usual quantities, and the coverage of each level at each of the traces' times."""
    found = quantities(traces)
    for label, trace in traces.items():
        for name in trace:
            if not name.startswith(NEARER):
                continue
            seconds = float(name.removeprefix(NEARER))
            found |= {(label, coverage_name(level, seconds)): holds(trace[name], level / 100) for level in LEVELS}
    return found


def seconds_of(report: Report) -> list[float]:
    """Return the times ahead for which a report has coverage."""
    first_arm = next(iter(report["arms"].values()))
    return list(moments(Settings(**first_arm["settings"])))


def render(report: Report) -> str:
    """Format the coverage of the 50% and 90% circles at each time, with intervals."""
    names = [coverage_name(level, seconds) for seconds in seconds_of(report) for level in (50, 90)]
    return tables.arms(report, names, intervals=True)
