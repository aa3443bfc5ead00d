"""Reports as Markdown tables, which read well in a terminal too."""

from collections.abc import Sequence

from dsr_ros.evaluation.metrics import WALLS
from dsr_ros.lab.studies import labels
from dsr_ros.lab.studies.bootstrap import Estimate
from dsr_ros.lab.studies.experiment import CALIBRATION, METRICS, Report

_SHARES = ("miss", "kept", "trigger", "repaired", "fan", "coverage", *WALLS, *labels.SCORES)  # how their names begin
_PROTOCOLS = {"paper": "the paper's protocol", "deployed": "as deployed", "observed": "as observed"}


def table(rows: Sequence[Sequence[str]]) -> str:
    """Format a table whose first row is its header."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in ruled)


def cell(value: Estimate, share: bool = False, interval: bool = False, unit: str = "%") -> str:
    """Format a mean as a number or, if it is a `share`, as a percentage. With `interval`, add that in brackets."""
    if value["mean"] is None:
        return "-"
    numbers = [number for number in value.values() if number is not None]
    mean, low, high = (f"{100 * number:.1f}" if share else f"{number:.3f}" for number in numbers)
    text = mean + unit if share else mean
    return f"{text} [{low}, {high}]" if interval else text


def metric(arm: Report, name: str, interval: bool = False) -> str:
    """Format one of an arm's metrics, or a dash if it was not measured."""
    if name not in arm["metrics"]:
        return "-"
    return cell(arm["metrics"][name], name.startswith(_SHARES), interval)


def heading(report: Report) -> str:
    """Say what was run."""
    scope = report["scope"]
    subset = f", one track in {scope['every']}" if scope["every"] > 1 else ""
    if scope.get("side_by_side"):
        subset += ", side by side"
    return (
        f"{', '.join(report['data'])}{subset}, {_PROTOCOLS[scope['protocol']]}: "
        f"{report['tracks']:,} tracks, {report['updates']:,} updates, {scope['seeds']} seed(s). "
        "Brackets are 95% intervals over tracks."
    )


def arms(report: Report, names: Sequence[str] = (*METRICS, "ms"), intervals: bool = False) -> str:
    """Format a table with a row for each arm."""
    rows = [[label, *(metric(arm, name, intervals) for name in names)] for label, arm in report["arms"].items()]
    return table([["predictor", *names], *rows])


def reductions(report: Report) -> str:
    """Format a table with a row for each pair: how much lower the errors are, and how the rates move."""
    relative = ("wADE", "wFDE", "energy")
    absolute = ("miss", "kept")
    header = ["predictor", "against", *(f"{name} cut" for name in relative), *(f"{name} change" for name in absolute)]
    rows = [
        [
            pair["after"],
            pair["before"],
            *(cell(pair["reduction"][name], share=True, interval=True) for name in relative),
            *(cell(pair["difference"][name], share=True, interval=True, unit=" pp") for name in absolute),
        ]
        for pair in report["pairs"]
    ]
    return table([header, *rows])


def label_scores(report: Report) -> str:
    """Format the scores of the labels, with what they mean."""
    key = (
        "The likeliest label: 'stated' is its mean weight, and 'right' is how often it came true. They should agree.\n"
        f"'{labels.ELLIPSE}' is how often the true mode's branch has the truth within its 90% ellipse."
    )
    return f"{key}\n\n{arms(report, labels.SCORES)}"


def verdict(report: Report) -> str:
    """Give the last arm's energy score in a sentence, for a reader who wants one number."""
    label, arm = list(report["arms"].items())[-1]
    return f"The figure to compare between runs is the energy of '{label}', {metric(arm, 'energy')}: lower is better."


def summary(report: Report) -> str:
    """Format the usual tables of a report."""
    measured = next(iter(report["arms"].values()))["metrics"]
    parts = [
        heading(report),
        arms(report),
        arms(report, [name for name in CALIBRATION + WALLS if name in measured]),
        arms(report, ("trigger", "repaired", "replaced", "labels changed", "fan")),
    ]
    if report["pairs"]:
        parts.append("What each predictor gains over another. A cut is a fall of the error, so below 0 is worse.")
        parts.append(reductions(report))
    return "\n\n".join(parts)
