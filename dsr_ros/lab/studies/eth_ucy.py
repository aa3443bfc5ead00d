"""The ETH/UCY study: 8 observed and 12 predicted positions, 0.4 s apart.

Networks are trained without the scene's recordings. Destinations and flow maps come from the
first half of a recording, and the paired scores from its second half. Best-of-20 scores need no
destinations, and are taken on the whole scene, as is customary.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsr_ros.errors import DsrError, unknown
from dsr_ros.hosts import SamplingHost, host_class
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

OBSERVED = 8  # positions
TIMING = {"step": 0.4, "horizon": 12, "history": OBSERVED - 1, "velocity_window": 0.4, "stride": 1}
PAIRED = ("mif-linear", "cliff", "ppt", "goalnet")
LEARNED = ("ppt", "goalnet")
STEPS = 2000


def run(
    settings: Settings, scope: Scope, data: Path | None, work: Path, steps: int = STEPS, hosts: Sequence[str] = PAIRED
) -> Report:
    """Train what `work` does not hold yet, and score some of PAIRED, or hosts of one's own, in all five scenes.

    One's own get `settings.model`, with `{scene}` replaced by the name of the scene that is left out.
    """
    for host in hosts:
        if ":" in host:
            host_class(host)  # refuses it now, before any training
        elif host not in PAIRED:
            raise DsrError(f"{unknown('host of the study eth-ucy', host, PAIRED)}; your own is package.module:Class")
    own_model = settings.model
    settings = settings.updated(TIMING | {"scene": "open", "model": ""})
    recordings = {stem: read_tracks(eth_ucy_file(stem, data), settings) for stem in ETH_UCY_RECORDINGS}
    report = {}
    for name, stems in ETH_UCY_SCENES.items():
        training = [recording for stem, recording in recordings.items() if stem not in stems]
        test = [recordings[stem] for stem in stems]
        models = {}
        for host in hosts:
            if host in LEARNED:
                models[host] = _model(replace(settings, host=host), training, work / name, steps)
            elif ":" in host:
                models[host] = own_model.replace("{scene}", name)
        report[name] = {
            "paired": _paired_scores(settings, scope, hosts, models, test[0], work / name, steps),
            "best of 20": _best_of_20(settings, scope, models, test),
        }
    return report


def _paired_scores(
    settings: Settings,
    scope: Scope,
    hosts: Sequence[str],
    models: dict[str, str],
    recording: Recording,
    folder: Path,
    steps: int,
) -> Report:
    """Score each host without and with repair, on the second half of a recording."""
    first_half = recording.window(0, recording.duration / 2)
    second_half = recording.window(recording.duration / 2)
    scene_file = folder.with_suffix(".yaml")
    save_scene(fit_scene([first_half], folder.name), scene_file)
    settings = replace(settings, scene=str(scene_file))
    if "cliff" in hosts:
        models = models | {"cliff": _model(replace(settings, host="cliff"), [first_half], folder, steps)}

    reports = []
    for host in hosts:
        before, after = paired(host, _for_host(settings, host, models.get(host, "")))
        reports.append(run_experiment(Experiment([before, after], [(before.label, after.label)]), [second_half], scope))
    return _merged(reports)


def _best_of_20(settings: Settings, scope: Scope, models: dict[str, str], recordings: Sequence[Recording]) -> Report:
    settings = replace(settings, hypotheses=20)
    reports = [run_experiment(Experiment(baselines(settings)), recordings, scope)]
    for host, model in models.items():
        arm = Arm(host, replace(_for_host(settings, host, model), repair=host == "goalnet"))
        reports.append(run_experiment(Experiment([arm]), recordings, scope))
    return _merged(reports)


def _for_host(settings: Settings, host: str, model: str) -> Settings:
    """Return a host's settings. A sampling host's past has `history` positions, where a prefix has one more."""
    history = OBSERVED if issubclass(host_class(host), SamplingHost) else settings.history
    return replace(settings, host=host, model=model, history=history)


def _merged(reports: list[Report]) -> Report:
    """Join the reports of several experiments on the same updates."""
    arms = {label: arm for report in reports for label, arm in report["arms"].items()}
    pairs = [pair for report in reports for pair in report["pairs"]]
    return reports[0] | {"arms": arms, "pairs": pairs}


def _model(settings: Settings, recordings: Sequence[Recording], folder: Path, steps: int) -> str:
    """Return the path of a model of these recordings. Train it if the folder does not hold it yet."""
    path = folder / f"{settings.host}-seed{settings.seed}-steps{steps}.npz"
    if not path.exists():
        with atomic(path) as scratch:  # an interrupted training must not pass for a finished one
            train(settings, recordings, scratch, steps=steps)
    return str(path)


def render(report: Report) -> str:
    """Format the paired table, and the best-of-20 table."""
    return "\n\n".join(["Each cell is without → with repair.", _paired_table(report), _best_of_20_table(report)])


def _paired_table(report: Report) -> str:
    rows = [["host", "scene", "wADE", "wFDE", "wFDE cut", "energy", "miss"]]
    first_scene = next(iter(report.values()))
    for index in range(len(first_scene["paired"]["pairs"])):
        for name, scene in report.items():
            pair = scene["paired"]["pairs"][index]
            before = scene["paired"]["arms"][pair["before"]]
            after = scene["paired"]["arms"][pair["after"]]
            ade, fde, energy, miss = (
                f"{tables.metric(before, metric)} → {tables.metric(after, metric)}"
                for metric in ("wADE", "wFDE", "energy", "miss")
            )
            reduction = tables.cell(pair["reduction"]["wFDE"], share=True, interval=True)
            rows.append([pair["before"], name, ade, fde, reduction, energy, miss])
    return tables.table(rows)


def _best_of_20_table(report: Report) -> str:
    rows = [["minADE20 / minFDE20", *report, "mean"]]
    first_scene = next(iter(report.values()))
    for label in first_scene["best of 20"]["arms"]:
        scores = [scene["best of 20"]["arms"][label]["metrics"] for scene in report.values()]
        errors = [(score["minADE"]["mean"], score["minFDE"]["mean"]) for score in scores]
        errors.append(np.mean(errors, axis=0))
        rows.append([label, *(f"{ade:.2f} / {fde:.2f}" for ade, fde in errors)])
    return tables.table(rows)
