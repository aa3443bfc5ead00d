"""Reports as Markdown tables, which read well in a terminal too."""

from collections.abc import Sequence

from dsr_ros.evaluation.metrics import WALLS
from dsr_ros.lab.studies.bootstrap import Estimate
from dsr_ros.lab.studies.experiment import CALIBRATION, METRICS, Report

_SHARES = ("miss", "kept", "trigger", "repaired", "fan", "coverage", *WALLS)  # how their names begin
_PROTOCOLS = {"paper": "the paper's protocol", "deployed": "as deployed", "observed": "as observed"}


def table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in ruled)


def cell(value: Estimate, share: bool = False, interval: bool = False, unit: str = "%") -> str:
    """A mean, as a number or a percentage, and perhaps its interval."""
    if value["mean"] is None:
        return "-"
    mean, low, high = (f"{100 * x:.1f}" if share else f"{x:.3f}" for x in value.values() if x is not None)
    return mean + (unit if share else "") + (f" [{low}, {high}]" if interval else "")


def metric(arm: Report, name: str, interval: bool = False) -> str:
    """The cell for one of an arm's metrics; a dash if it was not measured."""
    return cell(arm["metrics"][name], name.startswith(_SHARES), interval) if name in arm["metrics"] else "-"


def heading(report: Report) -> str:
    """What was run."""
    scope = report["scope"]
    subset = f", one track in {scope['every']}" if scope["every"] > 1 else ""
    subset += ", side by side" * scope.get("side_by_side", False)
    return (
        f"{', '.join(report['data'])}{subset}, {_PROTOCOLS[scope['protocol']]}: "
        f"{report['tracks']:,} tracks, {report['updates']:,} updates, {scope['seeds']} seed(s). "
        "Brackets are 95% intervals over tracks."
    )


def arms(report: Report, names: Sequence[str] = (*METRICS, "ms"), intervals: bool = False) -> str:
    """A row for each arm."""
    rows = [[label, *(metric(arm, name, intervals) for name in names)] for label, arm in report["arms"].items()]
    return table([["predictor", *names], *rows])


def reductions(report: Report) -> str:
    """A row for each pair: how much lower the errors are, and how the rates move."""
    relative, absolute = ("wADE", "wFDE", "energy"), ("miss", "kept")
    header = ["predictor", "against", *(f"{name} cut" for name in relative), *(f"{name} change" for name in absolute)]
    rows = [
        [
            pair["after"],
            pair["before"],
            *(cell(pair["reduction"][name], True, True) for name in relative),
            *(cell(pair["difference"][name], True, True, " pp") for name in absolute),
        ]
        for pair in report["pairs"]
    ]
    return table([header, *rows])


def verdict(report: Report) -> str:
    """The last arm's energy score in a sentence, for a reader who wants one number."""
    label, arm = list(report["arms"].items())[-1]
    return f"The figure to compare between runs is the energy of '{label}', {metric(arm, 'energy')}: lower is better."


def summary(report: Report) -> str:
    """The usual tables of a report."""
    measured = next(iter(report["arms"].values()))["metrics"]
    parts = [
        heading(report),
        arms(report),
        arms(report, [name for name in CALIBRATION + WALLS if name in measured]),
        arms(report, ("trigger", "repaired", "replaced", "labels changed", "fan")),
    ]
    return "\n\n".join([*parts, reductions(report)] if report["pairs"] else parts)
