"""`dsr nav2`: the whole of Nav2 drives a simulated robot among people, with and without our predictions."""

import argparse
import json
from pathlib import Path
from typing import Any

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.options import add_settings, bounded, given_settings, keep_old_name
from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.nav2 import memories, recorded, staged
from dsr_ros.lab.nav2.arms import ARMS, CRITIC, parse_arm
from dsr_ros.lab.nav2.report import summary
from dsr_ros.lab.nav2.scenario import Scenario
from dsr_ros.lab.nav2.trip import score
from dsr_ros.lab.navigation.crowd import overlaid
from dsr_ros.lab.plots import nav2
from dsr_ros.lab.rigs.nav2.stack import stock_parameters
from dsr_ros.lab.rigs.nav2.trial import Trial
from dsr_ros.lab.studies.places import EDINBURGH, PLACES, data_files
from dsr_ros.nodes.launching.process_table import processes
from dsr_ros.plotting import canvas
from dsr_ros.settings import Settings
from dsr_ros.walls import read_map

EXAMPLE = """
dsr nav2 --scenes
dsr nav2 --hosts critic --trips 14 --nav2-params my_critic.yaml
dsr nav2 --places zara magni --trips 20 --hosts plain critic critic,cost_weight=20 cv truth --plot trip.gif
"""
_SETTINGS: dict[str, Any] = {"scene": "open", "horizon": 30}  # those of the README's launch line
_ENCOUNTERS = 6 * len(staged.KINDS)
_TRIPS = 20  # in each place
_CROWD = 10  # people in the Forum
_SCORES = "trips.json"
_RUN_FILES = ("*/[0-9]*.yaml", "*/[0-9]*.log")  # each start of Nav2 writes these in the arm's folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr nav2`."""
    add = parser.add_argument
    add("tracks", nargs="*", type=Path, metavar="TRACKS", help="drive among these people (default: staged encounters)")
    add("--places", nargs="+", choices=list(PLACES), default=[], help="drive among the people of these data sets")
    add("--split", choices=["validation", "test"], default="test", help="their split (default: test)")
    add("--data", type=Path, metavar="FOLDER", help="where the data sets are (default: DSR_DATA)")
    add("--scenes", action="store_true", help="drive the everyday scenes, such as a door with someone beside it")
    kinds = (*staged.KINDS, staged.APPEARING)
    add("--kinds", nargs="+", choices=kinds, default=staged.KINDS, metavar="KIND", help=f"of: {', '.join(kinds)}")
    add("--trips", type=bounded(int, 1, 10**4), help=f"encounters ({_ENCOUNTERS}), or trips in each place ({_TRIPS})")
    listed = ", ".join(name for name in ARMS if name != "laser")
    hosts = add(
        "--hosts",
        nargs="+",
        default=["plain", "critic"],
        metavar="NAME[,KEY=VALUE...]",
        help=f"what Nav2 is told: {listed}, with changes to settings or the critic (default: plain critic)",
    )
    keep_old_name(parser, hosts, "--arms")
    add("--controller", choices=["mppi", "rpp"], default="mppi", help="or RegulatedPurePursuit (default: mppi)")
    add("--nav2-params", type=Path, nargs="+", default=[], metavar="FILE", help="go on top of Nav2's stock parameters")
    add("--jobs", type=bounded(int, 1, 64), default=3, help="robots that drive side by side (default: 3)")
    add("--domain", type=bounded(int, 0, 230), metavar="ID", help="the first robot's ROS domain (default: unused ones)")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("dsr_nav2"),
        metavar="FOLDER",
        help="for the trips and the logs; trips that it holds are not driven again (default: dsr_nav2)",
    )
    plot = add("--plot", type=Path, metavar="FILE", help="draw one trip for all of them, as a picture or as a .gif")
    keep_old_name(parser, plot, "--draw")
    add("--trip", type=bounded(int, 0), default=0, metavar="K", help="that trip (default: 0)")
    add_track_options(parser)
    add_settings(parser, ("host", "horizon", "seed", "map_file"))


def run(args: argparse.Namespace) -> None:
    """Drive Nav2's controller past people, with and without predictions."""
    values = _SETTINGS | given_settings(args)
    settings = Settings().updated(values)
    _guard(args, settings)
    arms = {text: parse_arm(text, values) for text in args.hosts}
    for text, arm in arms.items():
        processes(arm.settings)
        if arm.config == CRITIC and args.controller != "mppi":
            raise DsrError(f"the arm '{text}' needs MPPI; with another controller, try --hosts plain speed-limit")
    stock_parameters()
    for path in args.nav2_params:
        if not path.is_file():
            raise DsrError(f"there is no file {path}")
    scenarios = _scenarios(args, settings)
    if args.plot:
        canvas.check_picture(args.plot, (*canvas.PICTURES, ".gif"))
        if args.trip >= len(scenarios):
            raise DsrError(f"--trip counts from 0, and there are {len(scenarios)} trips")

    trial = Trial(scenarios, args.output, args.controller, args.nav2_params, _memories(args, settings))
    trips = trial.run(arms, args.jobs, args.domain)
    scores = {label: list(map(score, own, scenarios)) for label, own in trips.items()}
    with atomic(args.output / _SCORES) as scratch:
        scratch.write_text(json.dumps(scores, indent=1))
    print(f"\n{summary(scores)}")
    if args.plot:
        nav2.draw(args.plot, scenarios[args.trip], {label: own[args.trip] for label, own in trips.items()})


def _guard(args: argparse.Namespace, settings: Settings) -> None:
    """Guard the files that a trial replaces. The output folder itself is only added to."""
    outputs = [Output("-o", args.output / _SCORES), Output("--plot", args.plot)]
    for pattern in _RUN_FILES:
        outputs += [Output("-o", path) for path in args.output.glob(pattern)]
    guard_outputs(args, settings, outputs, also_reads=data_files(args.data))


def _memories(args: argparse.Namespace, settings: Settings) -> dict[str, Path]:
    """Learn each place from its validation tracks. Trips among those same tracks get no memory."""
    if args.split != "test" or not settings.learn:
        return {}
    paths = {name: args.output / "memories" / f"{name}.npz" for name in args.places}
    for name, path in paths.items():
        files, _ = PLACES[name].locate("validation", args.data)
        recordings = [read_tracks(file, settings) for file in files]
        memories.learn(path, [overlaid(recordings, _CROWD)] if PLACES[name] is EDINBURGH else recordings, settings)
    return paths


def _scenarios(args: argparse.Namespace, settings: Settings) -> list[Scenario]:
    if not (args.scenes or args.places or args.tracks):
        return staged.encounters(args.trips or _ENCOUNTERS, settings.seed, args.kinds)
    scenarios = staged.scenes() if args.scenes else []
    sources = {name: PLACES[name].locate(args.split, args.data) for name in args.places}
    if args.tracks:
        sources[args.tracks[0].name] = args.tracks, settings.map_file
    for name, (paths, map_file) in sources.items():
        recordings = [load_tracks(path, args, settings) for path in paths]
        if PLACES.get(name) is EDINBURGH:
            recordings = [overlaid(recordings, _CROWD)]
        building = read_map(map_file) if map_file else None
        scenarios += recorded.among(name, recordings, building, args.trips or _TRIPS, settings.seed)
    return scenarios
