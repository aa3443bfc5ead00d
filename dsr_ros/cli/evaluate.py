"""`dsr evaluate`, and the options that `dsr study` shares."""

import argparse
import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.maps import MAP_OPTIONS, walls_over_time
from dsr_ros.cli.options import COMMON, add_settings, bounded, given_settings, keep_old_name, note_default_scene
from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic
from dsr_ros.lab.datasets.splits import EDINBURGH_SPLITS, edinburgh_files
from dsr_ros.lab.studies import learning, protocol, reliability, tables
from dsr_ros.lab.studies import paper as studies
from dsr_ros.lab.studies.experiment import Experiment, Report, Scope, run_experiment
from dsr_ros.lab.studies.places import EDINBURGH, Place, data_files
from dsr_ros.lab.studies.rivals import needs_fitting
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

EXAMPLE = """
dsr evaluate --host mif-linear --split validation -o result.json
dsr evaluate tuesday.csv --scene open --deployed --validation monday.csv
dsr evaluate --scene open --deployed --side-by-side --hosts gaussian goalnet,learn=false goalnet
dsr evaluate lobby.csv --scene open --protocol observed --map-file lobby.yaml --plot reliability.png
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr evaluate`."""
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the reliability of the sets, as a .png")
    add_shared_arguments(parser)


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `dsr study` has too."""
    parser.add_argument("tracks", nargs="*", type=Path, metavar="TRACKS", help="default: an Edinburgh split")
    parser.add_argument(
        "--split", choices=list(EDINBURGH_SPLITS), default="test", help="Edinburgh days (default: test)"
    )
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="where the data sets are (default: DSR_DATA)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="save the results and settings as JSON")
    parser.add_argument("--seeds", type=bounded(int, 1, 100), default=3, help="how many seeds (default: 3)")
    parser.add_argument("--every", type=bounded(int, 1), default=1, metavar="K", help="use every K-th track only")
    parser.add_argument(
        "--protocol",
        choices=list(protocol.UNSCORED),
        default="paper",
        help="paper (default): resampled tracks, from 3 s on; deployed: the raw frames, with warm-up and coasting; "
        "observed: the raw frames, and only people who are seen and have been for 1 s",
    )
    parser.add_argument(
        "--deployed", action="store_const", dest="protocol", const="deployed", help="short for --protocol deployed"
    )
    parser.add_argument(
        "--side-by-side", action="store_true", help="play many busy stretches at once: far faster for a quiet place"
    )
    hosts = parser.add_argument(
        "--hosts",
        nargs="+",
        default=[],
        metavar="NAME[,KEY=VALUE...]",
        help="score just these; in evaluate and the study places, the last against the others",
    )
    keep_old_name(parser, hosts, "--predictors")
    add_validation(parser)
    parser.add_argument("--jobs", type=bounded(int, 1, 1024), default=0, help="processes (default: one per core)")
    add_track_options(parser)
    add_settings(parser, (*COMMON, "learn", "memory_file", *MAP_OPTIONS))


def add_validation(parser: argparse.ArgumentParser) -> None:
    """Add the option that names the tracks which the Gaussian is fitted to."""
    text = "other tracks of the place, to fit the rival 'gaussian' to (default: a data set's validation split)"
    parser.add_argument("--validation", nargs="+", type=Path, default=[], metavar="TRACKS", help=text)


def validation_from(args: argparse.Namespace, settings: Settings, place: Place | None) -> list[Recording]:
    """Read the whole of the user's validation tracks, or else of the place's."""
    paths = args.validation
    if not paths and place is not None:
        with suppress(DsrError):
            paths = place.locate("validation", args.data)[0]
    if not paths:
        remedy = "To fit it to this place, give other tracks from here with --validation"
        print(f"note: the baseline 'gaussian' uses its shipped numbers. {remedy}", file=sys.stderr)
    whole = argparse.Namespace(**vars(args) | {"start": 0.0, "duration": None, "skip_idle": False})
    return [load_tracks(path, whole, settings) for path in paths]


def settings_for(args: argparse.Namespace, protocol: str, **defaults: Any) -> Settings:
    """Return the user's settings. The paper's protocol scores a fixed host, so there learning is off by default."""
    given = given_settings(args)
    return Settings(learn=protocol != "paper" or bool(given.get("memory_file")), **defaults).updated(given)


def check_outputs(args: argparse.Namespace, settings: Settings, others: Iterable[Output] = ()) -> None:
    """Refuse a report, a plot or another output that must not or cannot be written."""
    outputs = [Output("-o", args.output), Output("--plot", args.plot), *others]
    guard_outputs(args, settings, outputs, also_reads=data_files(args.data))
    if args.plot and args.plot.suffix not in (".png", ".svg", ".pdf"):
        raise DsrError(f"--plot takes a .png, .svg or .pdf file, not {args.plot}")


def scope_from(args: argparse.Namespace) -> Scope:
    """Return the scope that the options ask for."""
    return Scope(args.seeds, args.every, args.protocol, args.jobs, args.side_by_side)


def recordings_from(args: argparse.Namespace, settings: Settings) -> list[Recording]:
    """Read the user's tracks, or else the Edinburgh split."""
    scene = load_scene(settings.scene)
    if args.tracks:
        note_default_scene(args)
    recordings = [load_tracks(path, args, settings) for path in args.tracks or edinburgh_files(args.split, args.data)]
    for recording in recordings:
        share = scene.outside(recording.positions).mean()
        if share > 0.01:
            print(
                f"warning: {share:.0%} of {recording.name} lies far outside the scene '{scene.name}', where the fan "
                "stands in for the host; use --scene open, or a scene from 'dsr scene fit'",
                file=sys.stderr,
            )
    return recordings


def run_on_tracks(experiment: Experiment, args: argparse.Namespace, settings: Settings, scope: Scope) -> Report:
    """Run an experiment on the recordings that the options name, with the maps on their `map_topic`."""
    recordings = recordings_from(args, settings)
    paths = args.tracks or edinburgh_files(args.split, args.data)
    maps = [walls_over_time(path, tracks, args, settings) for path, tracks in zip(paths, recordings, strict=True)]
    recorded = [walls_at for walls_at in maps if walls_at is not None]
    if 0 < len(recorded) < len(maps):
        raise DsrError("with both map_file and map_topic, the tracks must be all bags or all files")
    if any(needs_fitting(arm.settings) for arm in experiment.arms):
        validation = validation_from(args, settings, None if args.tracks else EDINBURGH)
        experiment = studies.with_fitted(experiment, validation)
    return run_experiment(replace(experiment, recorded_maps=recorded), recordings, scope)


def deliver(report: Report, text: str, output: Path | None) -> None:
    """Save a report, and print its tables."""
    if output:
        with atomic(output) as scratch:
            scratch.write_text(json.dumps(report, indent=1) + "\n", encoding="utf-8")
    print(text)


def _with_plain_labels(report: Report, host: str) -> Report:
    """Relabel the rows so that a host's bare name means the host as it runs, with repair. The JSON keeps its keys."""
    repaired = f"{host} + DSR"
    if repaired not in report["arms"]:
        return report

    def plain(label: str) -> str:
        return f"{host}, no repair" if label == host else label.replace(repaired, host)

    arms = {plain(label): arm for label, arm in report["arms"].items()}
    pairs = [pair | {"before": plain(pair["before"]), "after": plain(pair["after"])} for pair in report["pairs"]]
    return report | {"arms": arms, "pairs": pairs}


def run(args: argparse.Namespace) -> None:
    """Score a host with and without repair."""
    settings = settings_for(args, args.protocol)
    scope = scope_from(args)
    check_outputs(args, settings)
    experiment = studies.named(settings, args.hosts) if args.hosts else studies.evaluation(settings)
    report = run_on_tracks(experiment, args, settings, scope)
    shown = _with_plain_labels(report, settings.host)
    with_intervals = tables.arms(shown, ("wADE", "wFDE", "energy", "miss"), intervals=True)
    parts = [tables.summary(shown), with_intervals, reliability.render(shown)]
    parts += [tables.label_scores(shown), learning.render(shown)]
    deliver(report, "\n\n".join([*filter(None, parts), tables.verdict(shown)]), args.output)
    if args.plot:
        from dsr_ros.lab.plots import studies as figures

        figures.reliability(shown, args.plot)
