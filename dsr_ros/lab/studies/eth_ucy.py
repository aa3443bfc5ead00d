"""The ETH/UCY study: 8 observed and 12 predicted positions, 0.4 s apart.

Networks are trained without the scene's recordings. Destinations and flow maps come from the
first half of a recording, and the paired scores from its second half. Best-of-20 scores need no
destinations, and are taken on the whole scene, as is customary.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsr_ros.errors import unknown
from dsr_ros.hosts.learning.training import train
from dsr_ros.io.files import atomic
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.datasets.splits import ETH_UCY_RECORDINGS, ETH_UCY_SCENES, eth_ucy_file
from dsr_ros.lab.studies import tables
from dsr_ros.lab.studies.arm import Arm, baselines, paired
from dsr_ros.lab.studies.experiment import Experiment, Report, Scope, run_experiment
from dsr_ros.scene import save_scene
from dsr_ros.scene.fitting import fit_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

TIMING = {"step": 0.4, "horizon": 12, "history": 7, "velocity_window": 0.4, "stride": 1}
PAIRED = ("mif-linear", "cliff", "ppt", "goalnet")
LEARNED = ("ppt", "goalnet")
STEPS = 2000


def run(
    settings: Settings, scope: Scope, data: Path | None, work: Path, steps: int = STEPS, hosts: Sequence[str] = PAIRED
) -> Report:
    """Train what `work` does not hold yet, and score some of PAIRED in all five scenes."""
    for host in hosts:
        if host not in PAIRED:
            raise unknown("host of the study eth-ucy", host, PAIRED)
    learned = [host for host in hosts if host in LEARNED]
    settings = settings.updated(TIMING | {"scene": "open", "model": ""})
    recordings = {stem: read_tracks(eth_ucy_file(stem, data), settings) for stem in ETH_UCY_RECORDINGS}
    report = {}
    for name, own in ETH_UCY_SCENES.items():
        others = [recording for stem, recording in recordings.items() if stem not in own]
        whole, scene_file = recordings[own[0]], work / f"{name}.yaml"
        first, second = whole.window(0, whole.duration / 2), whole.window(whole.duration / 2)
        save_scene(fit_scene([first], name), scene_file)
        placed = replace(settings, scene=str(scene_file))
        models = {host: _model(replace(settings, host=host), others, work / name, steps) for host in learned}
        if "cliff" in hosts:
            models["cliff"] = _model(replace(placed, host="cliff"), [first], work / name, steps)

        pairs = [paired(host, replace(placed, host=host, model=models.get(host, ""))) for host in hosts]
        both = Experiment([arm for pair in pairs for arm in pair], [(a.label, b.label) for a, b in pairs])
        twenty = replace(settings, hypotheses=20)
        best = baselines(twenty) + [
            Arm(host, replace(twenty, host=host, model=models[host], repair=host == "goalnet")) for host in learned
        ]
        report[name] = {
            "paired": run_experiment(both, [second], scope),
            "best of 20": run_experiment(Experiment(best), [recordings[stem] for stem in own], scope),
        }
    return report


def _model(settings: Settings, recordings: Sequence[Recording], folder: Path, steps: int) -> str:
    path = folder / f"{settings.host}-seed{settings.seed}-steps{steps}.npz"
    if not path.exists():
        with atomic(path) as scratch:  # an interrupted training must not pass for a finished one
            train(settings, recordings, scratch, steps=steps)
    return str(path)


def render(report: Report) -> str:
    """The paired table, and the best-of-20 table."""
    rows = [["host", "scene", "wADE", "wFDE", "wFDE cut", "energy", "miss"]]
    for host in (pair["before"] for pair in next(iter(report.values()))["paired"]["pairs"]):
        for name, scene in report.items():
            both = [scene["paired"]["arms"][label]["metrics"] for label in (host, f"{host} + DSR")]
            ade, fde, energy, miss = (
                " → ".join(tables.cell(arm[metric], metric == "miss") for arm in both)
                for metric in ("wADE", "wFDE", "energy", "miss")
            )
            cut = next(pair for pair in scene["paired"]["pairs"] if pair["before"] == host)["reduction"]["wFDE"]
            rows.append([host, name, ade, fde, tables.cell(cut, True, True), energy, miss])
    best = [["minADE20 / minFDE20", *report, "mean"]]
    for label in next(iter(report.values()))["best of 20"]["arms"]:
        arms = [scene["best of 20"]["arms"][label]["metrics"] for scene in report.values()]
        errors = [(arm["minADE"]["mean"], arm["minFDE"]["mean"]) for arm in arms]
        best.append([label, *(f"{ade:.2f} / {fde:.2f}" for ade, fde in [*errors, np.mean(errors, axis=0)])])
    return "\n\n".join(["Each cell is without → with repair.", tables.table(rows), tables.table(best)])
