"""The results that read better as a plot."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from dsr_ros.io.files import atomic
from dsr_ros.lab.studies.experiment import Report
from dsr_ros.lab.studies.paper import SENSITIVITY
from dsr_ros.lab.studies.reliability import LEVELS, coverage_name, seconds_of

_ERRORS = ("wADE", "wFDE", "energy")


def _save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:], dpi=100)
    with atomic(path) as scratch:
        scratch.write_bytes(picture.getvalue())


def reliability(report: Report, path: Path) -> None:
    """Draw a panel for each time ahead: how often a circle holds the truth, against the weight that it holds."""
    times = seconds_of(report)
    figure = Figure(figsize=(2.2 + 3.2 * len(times), 3.6), layout="constrained")
    for axes, seconds in zip(figure.subplots(1, len(times), squeeze=False)[0], times, strict=True):
        axes.plot([0, 100], [0, 100], ":", color="grey", label="calibrated")
        for label, arm in report["arms"].items():
            if arm["settings"]["hypotheses"] > 1:
                points = [arm["metrics"][coverage_name(level, seconds)] for level in LEVELS]
                mean, low, high = ([100 * point[key] for point in points] for key in ("mean", "low", "high"))
                (line,) = axes.plot(LEVELS, mean, "o-", markersize=4, label=label)
                axes.fill_between(LEVELS, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.set(title=f"{seconds:g} s ahead", xlabel="weight in the circle (%)", xlim=(0, 100), ylim=(0, 100))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("truth in the circle (%)")
    figure.axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    _save(figure, path)


def sensitivity(report: Report, path: Path) -> None:
    """Draw a panel for each setting: how much lower the errors are than at its default."""
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    cuts = {pair["after"]: pair["reduction"] for pair in report["pairs"]}
    same = dict.fromkeys(("mean", "low", "high"), 0.0)
    for axes, (name, values) in zip(figure.subplots(1, len(SENSITIVITY)), SENSITIVITY.items(), strict=True):
        for error in _ERRORS:
            points = [cuts.get(f"{name} = {value:g}", {}).get(error, same) for value in values]
            mean, low, high = ([100 * point[key] for point in points] for key in same)
            (line,) = axes.plot(values, mean, "o-", label=error)
            axes.fill_between(values, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.axvline(report["arms"]["default"]["settings"][name], color="grey", linestyle=":")
        axes.set(xlabel="candidates per mode" if name == "candidates" else name, xticks=values)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("% lower than at the default")
    figure.axes[0].legend()
    _save(figure, path)


def runtime(report: Report, path: Path) -> None:
    """Draw an arrow for each pair, from its time and error without repair to those with it."""
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for axes, error in zip(figure.subplots(1, 2), ("wADE", "energy"), strict=True):
        for pair in report["pairs"]:
            arms = [report["arms"][pair[side]]["metrics"] for side in ("before", "after")]
            start, end = ((arm["ms"]["mean"], arm[error]["mean"]) for arm in arms)
            colour = axes.plot(*end, "o", label=pair["before"])[0].get_color()
            axes.plot(*start, "o", color=colour, fillstyle="none")
            axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": colour})
        axes.set(xlabel="ms per update (hollow: no repair; filled: repair)", ylabel=f"{error} (m)", xscale="log")
        axes.grid(alpha=0.3, which="both")
    figure.axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    _save(figure, path)
