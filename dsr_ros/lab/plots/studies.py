"""The results that read better as a plot."""

import io
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dsr_ros.io.files import atomic
from dsr_ros.lab.studies.experiment import Report
from dsr_ros.lab.studies.paper import SENSITIVITY
from dsr_ros.lab.studies.real_people import Row, all_delays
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


def recall_against_ghosts(curves: Mapping[str, Sequence[Row]], empty: Collection[str], path: Path) -> None:
    """Draw how many walkers a laser serves, against the ghosts in the `empty` recordings, as its odds are shifted."""
    ghosts = np.max([[row["people a cycle"] for row in curves[name]] for name in empty], axis=0)
    rows_by_shift = list(zip(*(curve for name, curve in curves.items() if name not in empty), strict=True))
    shipped = [rows[0]["shift"] for rows in rows_by_shift].index(0)
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for seconds in (1.2, 0.6):
        recall = [100 * np.mean(all_delays(rows) <= seconds) for rows in rows_by_shift]
        axes.plot(ghosts, recall, "o-", label=f"walkers served within {seconds:g} s of their first returns")
    for name, curve in curves.items():
        if curve[0]["labels"]:
            recall = [100 * np.mean(row["labels"]) for row in curve]
            axes.plot(ghosts, recall, "s--", label=f"labels of {Path(name).stem}".replace("$", r"\$"))
    axes.axvline(ghosts[shipped], color="grey", linestyle=":", label="as shipped")
    axes.set(xlabel="ghosts a cycle, in the worst recording with nobody about", ylabel="recall (%)", ylim=(0, 102))
    axes.set_xscale("symlog", linthresh=0.1)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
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
