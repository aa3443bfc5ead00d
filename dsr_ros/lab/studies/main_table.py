"""The paper's main table, measured here and set beside the paper's own figures."""

from collections.abc import Sequence
from dataclasses import replace

from dsr_ros.lab.studies import paper, tables
from dsr_ros.lab.studies.experiment import Experiment, Report
from dsr_ros.settings import Settings

HOSTS = ("mif", "cliff", "ppt", "gdts", "social-informer", "pecnet")
QUOTED = {
    "mif": (0.6594, 1.2420),
    "mif + DSR": (0.5713, 1.0768),
    "cliff alone": (0.5542, 1.1194),
    "cliff + GoalBridge": (0.5319, 1.0638),
    "cliff + GoalBridge + DSR": (0.5264, 1.0493),
    "ppt": (1.0931, 2.4961),
    "ppt + DSR": (1.0024, 2.2842),
    "gdts": (0.4925, 0.9615),
    "gdts + DSR": (0.4563, 0.8947),
    "social-informer": (0.4951, 0.9683),
    "social-informer + DSR": (0.4513, 0.8874),
    "pecnet": (0.4916, 1.0554),
    "pecnet + DSR": (0.3709, 0.7675),
}
"""The paper's wADE and wFDE, in metres. Its split of the Forum's tracks is not ours."""
_REPAIRED = " + DSR"


def experiment(settings: Settings, hosts: Sequence[str]) -> Experiment:
    """Compare each host without and with repair."""
    return paper.hosts(replace(settings, learn=False), hosts)


def render(report: Report) -> str:
    """Format a row for each predictor: its errors and what repair cuts from them, here and in the paper."""
    cuts = {pair["after"]: pair["reduction"] for pair in report["pairs"]}
    rows = [["predictor", "wADE / wFDE", "in the paper", "cut by repair", "in the paper", "energy"]]
    for label, arm in report["arms"].items():
        errors = " / ".join(tables.metric(arm, name) for name in ("wADE", "wFDE"))
        quoted = " / ".join(f"{error:.3f}" for error in QUOTED.get(label, ()))
        cut = quoted_cut = ""
        if label in cuts:
            cut = " / ".join(tables.cell(cuts[label][name], share=True) for name in ("wADE", "wFDE"))
        if label in cuts and label in QUOTED:
            pairs = zip(QUOTED[label.removesuffix(_REPAIRED)], QUOTED[label], strict=True)
            quoted_cut = " / ".join(f"{1 - after / before:.1%}" for before, after in pairs)
        rows.append([label, errors, quoted, cut, quoted_cut, tables.metric(arm, "energy")])
    note = "The paper's split and models could not be had, so compare the cuts rather than the errors."
    return "\n\n".join([tables.heading(report), tables.table(rows), note])
