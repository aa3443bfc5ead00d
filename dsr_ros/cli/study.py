"""The command `dsr study`: run a study."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dsr_ros.cli import evaluate, laser_study
from dsr_ros.cli.guard import Output
from dsr_ros.cli.inputs import load_tracks
from dsr_ros.cli.options import bounded, given_settings
from dsr_ros.errors import DsrError
from dsr_ros.hosts import HOSTS, require_torch
from dsr_ros.io.files import cache_folder
from dsr_ros.lab.datasets.splits import ETH_UCY_SCENES
from dsr_ros.lab.studies import junction, main_table, places, support, tables, tracking
from dsr_ros.lab.studies import paper as studies
from dsr_ros.lab.studies.experiment import Scope

EXAMPLE = """
dsr study paper --every 6
dsr study eth-ucy --hosts mine:Mine
dsr study ablations
dsr study laser hall_bag --empty night_bag --labels hall_bag.csv --plot curve.png
dsr study sensitivity --every 3 --plot sensitivity.png
dsr study hosts --hosts ppt pecnet --split validation -o hosts.json
dsr study places --split validation --places atc magni --duration 300 --seeds 1
"""
_PAPERS_STUDIES = {
    "paper": "the paper's main table, beside the paper's own figures",
    "hosts": "every host with and without repair",
    "budget": "N = 64 with repair against N = 340 without",
    "ablations": "repair with one part taken away",
    "support": "support events against Random Reset, and where the gain is",
    "sensitivity": "rho, the bank's size and tau",
    "runtime": "accuracy against run time",
    "eth-ucy": "five scenes, each left out of training",
}
_OWN_STUDIES = {
    "places": "goalnet beside its rivals in five places, at 1, 2 and 4 s, with their maps",
    "junction": "goalnet at a simulated T-junction, with and without map and repair",
    "tracking": "detections with no ids, against their true ids and norfair",
    "laser": "people found in scans: give bags of scans, and tracks to draw into them; or nothing, to simulate",
    "goals": "mif and mif-linear with and without keep_goals",
    "trimming": "repair of the hosts that draw fresh sets, against swapping their worst paths",
    "allocation": "goalnet's filter against fresh allocation, at N = 8, 20 and 64",
}
_STUDIES = _PAPERS_STUDIES | _OWN_STUDIES
_WITH_OWN_DATA = ("places", "junction", "tracking", "eth-ucy")
_OVER_HOSTS = {
    "paper": (main_table.experiment, main_table.HOSTS),
    "hosts": (studies.hosts, [name for name in HOSTS if name != "cv"]),
    "goals": (studies.goals, studies.MIF_HOSTS),
    "trimming": (studies.trimming, studies.FRESH_SET_HOSTS),
}
_EXPERIMENTS = {
    "budget": studies.budget,
    "ablations": studies.ablations,
    "support": support.experiment,
    "sensitivity": studies.sensitivity,
    "runtime": studies.runtime,
    "allocation": studies.allocation,
}
_RENDERERS = {"paper": main_table.render, "support": support.render}
_STUDIES_OF_OPTION = {
    "plot": ("hosts", "laser", "runtime", "sensitivity"),
    "hosts": (*_OVER_HOSTS, "eth-ucy", "places"),
    "places": ("places", "tracking"),
    "ahead": ("places",),
    "no_maps": ("places",),
    "empty": ("laser",),
    "labels": ("laser",),
    "work": ("eth-ucy",),
}


class _ChooseStudy(argparse.Action):
    """Takes a study's name, and makes `--help` that study's own page."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, study: Any, option_string: Any = None) -> None:
        namespace.study = study
        parser.description = f"The study {study}: {_STUDIES[study]}."
        examples = [line for line in EXAMPLE.splitlines() if line.startswith(f"dsr study {study} ")]
        parser.epilog = "example:\n  " + "\n  ".join(examples or [f"dsr study {study}"])
        for action in parser._actions:
            if study not in _STUDIES_OF_OPTION.get(action.dest, [study]):
                action.help = argparse.SUPPRESS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr study`."""
    parser.description = "Run a study. 'dsr study NAME --help' has each one's own options."
    for title, group in {"The paper's, on mif-linear or --host": _PAPERS_STUDIES, "Our own": _OWN_STUDIES}.items():
        parser.description += f"\n\n{title}:" + "".join(f"\n  {name:12} {text}" for name, text in group.items())
    parser.add_argument("study", choices=list(_STUDIES), action=_ChooseStudy, metavar="STUDY", help="its name")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw its results, as a .png")
    parser.add_argument(
        "--places",
        nargs="+",
        choices=list(places.PLACES),
        help="the data sets (default: all)",
    )
    parser.add_argument(
        "--ahead",
        nargs="+",
        type=bounded(float, 0.01, 60),
        default=places.AHEAD,
        metavar="S",
        help="the horizons, in seconds (default: 2 4)",
    )
    parser.add_argument("--empty", nargs="+", type=Path, default=[], metavar="BAG", help="bags with nobody about")
    parser.add_argument(
        "--labels",
        nargs="+",
        type=Path,
        default=[],
        metavar="CSV",
        help="time,x,y files, named as bags",
    )
    parser.add_argument("--no-maps", action="store_true", help="count the walls, but predict without them")
    parser.add_argument("--work", type=Path, metavar="FOLDER", help="keeps eth-ucy's models (default: the cache)")
    evaluate.add_shared_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Run a study."""
    host = "goalnet" if args.study in ("places", "junction", "tracking", "allocation") else "mif-linear"
    settings = evaluate.settings_for(args, args.protocol, host=host)
    work = args.work or cache_folder("eth_ucy")
    scenes = ETH_UCY_SCENES if args.study == "eth-ucy" else {}
    evaluate.check_outputs(args, settings, [Output("--work", work / f"{name}.yaml") for name in scenes])
    if args.plot and args.study not in _STUDIES_OF_OPTION["plot"]:
        raise DsrError("--plot is for the studies hosts, laser, runtime and sensitivity")
    if args.study in _WITH_OWN_DATA and (args.tracks or settings.map_file or settings.map_topic):
        raise DsrError(f"the study {args.study} takes no track files or map; --data names the folder of the data sets")
    if args.study != "places" and any("," in text for text in args.hosts):
        raise DsrError("only the study places takes hosts with changed settings; the others take plain names")
    scope = evaluate.scope_from(args)
    if args.study == "laser":
        laser_study.run(args)
        return
    if args.study == "places":
        _run_places(args, scope)
        return
    if args.study == "tracking":
        files = {name: places.PLACES[name].locate(args.split, args.data)[0] for name in args.places or tracking.PLACES}
        recordings = ([load_tracks(path, args, settings) for path in paths] for paths in files.values())
        report = {name: tracking.run(settings, own) for name, own in zip(files, recordings, strict=True)}
        evaluate.deliver(report, tracking.render(report), args.output)
        return
    if args.study == "junction":
        report = junction.run(settings, scope.seeds)
        evaluate.deliver(report, junction.render(report), args.output)
        return
    if args.study == "eth-ucy":
        require_torch("the study eth-ucy")
        from dsr_ros.lab.studies import eth_ucy

        hosts = _hosts(args, eth_ucy.PAIRED)
        report = eth_ucy.run(settings, scope, args.data, work, hosts=hosts)
        evaluate.deliver(report, eth_ucy.render(report), args.output)
        return

    if args.study in _OVER_HOSTS:
        build, names = _OVER_HOSTS[args.study]
        experiment = build(settings, _hosts(args, names))
    else:
        experiment = _EXPERIMENTS[args.study](settings)
    report = evaluate.run_on_tracks(experiment, args, settings, scope)
    render = _RENDERERS.get(args.study, tables.summary)
    evaluate.deliver(report, render(report), args.output)
    if args.plot:
        from dsr_ros.lab.plots import studies as figures

        (figures.sensitivity if args.study == "sensitivity" else figures.runtime)(report, args.plot)


def _hosts(args: argparse.Namespace, defaults: Sequence[str]) -> list[str]:
    """Return the hosts of a study that compares several: those of --hosts, or the one of --host, or else its own."""
    chosen = given_settings(args).get("host")
    return list(dict.fromkeys(args.hosts or ([chosen] if chosen else defaults)))


def _run_places(args: argparse.Namespace, scope: Scope) -> None:
    chosen = {name: places.PLACES[name] for name in args.places or places.PLACES}
    found = {name: place.locate(args.split, args.data) for name, place in chosen.items()}  # before any work
    report = {}
    for name, (paths, map_file) in found.items():
        place = chosen[name]
        settings = evaluate.settings_for(args, args.protocol if place is places.EDINBURGH else "observed")
        validation = evaluate.validation_from(args, settings, place)
        recordings = [load_tracks(path, args, settings) for path in paths]
        own = settings.updated({"map_file": "" if args.no_maps else map_file})
        report[name] = places.run(place, own, recordings, scope, args.ahead, map_file, validation, args.hosts)
    evaluate.deliver(report, places.render(report), args.output)
