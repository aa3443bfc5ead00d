"""`dsr navigate`"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dsr_ros.cli.evaluate import add_validation, deliver, recordings_from, validation_from
from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options
from dsr_ros.cli.options import (
    COMMON,
    add_settings,
    bounded,
    given_settings,
    keep_old_name,
    note_default_scene,
    settings_from,
)
from dsr_ros.errors import DsrError
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.navigation import reacting, tables
from dsr_ros.lab.navigation.course import CAUTIONS, Course
from dsr_ros.lab.navigation.crowd import overlaid
from dsr_ros.lab.navigation.experiment import run_course
from dsr_ros.lab.navigation.predictors import MARGINS, STRAIGHT, TRUTH, Predictor, Tracker
from dsr_ros.lab.navigation.report import Report, make_report
from dsr_ros.lab.navigation.trips import TRIP_SECONDS, Stretch, draw_stretches
from dsr_ros.lab.plots import navigation
from dsr_ros.lab.studies.arm import label_of
from dsr_ros.lab.studies.places import EDINBURGH, PLACES, data_files
from dsr_ros.lab.studies.rivals import fitted, needs_fitting
from dsr_ros.planar import Array
from dsr_ros.planning import Planner, Robot
from dsr_ros.plotting import canvas
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.walls import load_walls

EXAMPLE = """
dsr navigate --plot curves.png --plot trip.gif
dsr navigate lobby.csv --scene open --map-file lobby.yaml --noise 0.05 --latency 0.2 -o result.json
dsr navigate --place zara --hosts constant-velocity goalnet,hypotheses=8 goalnet,hypotheses=8,repair=false
"""
_TRIPS = 1000
_REACTING_TRIPS = 100
_LEAST_CROWD_SECONDS = 60  # of a simulated crowd, in which trips can start
_CROWD = 10  # people in the Forum, and in the simulated crowd


class _PictureOrAnimation(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, path: Any, option_string: Any = None) -> None:
        setattr(namespace, "animate" if path.suffix.lower() == ".gif" else "plot", path)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr navigate`."""
    add = parser.add_argument
    add("tracks", nargs="*", type=Path, metavar="TRACKS", help="default: --place")
    add("--place", choices=list(PLACES), help="a data set (default: edinburgh, or else a simulated crowd)")
    add("--split", choices=["validation", "test"], default="test", help="its split (default: test)")
    add("--data", type=Path, metavar="FOLDER", help="where the data sets are (default: DSR_DATA)")
    hosts = add(
        "--hosts",
        nargs="+",
        metavar="NAME[,KEY=VALUE...]",
        help=f"what the planner is told: {', '.join(MARGINS)} or a host, with changes to settings, margin or "
        "lookahead; sensor=laser tells it only what its own laser sees "
        "(default: those four, gaussian, afresh, and --host with and without repair)",
    )
    keep_old_name(parser, hosts, "--predictors")
    add("--trips", type=bounded(int, 1, 100_000), help=f"how many (default: {_TRIPS}; {_REACTING_TRIPS} with --react)")
    add(
        "--cautions",
        type=bounded(float, 0, 1e4),
        nargs="+",
        default=CAUTIONS,
        metavar="S",
        help=f"the planner's costs of a contact, in seconds: one for each point of a curve "
        f"(default: {' '.join(f'{caution:g}' for caution in CAUTIONS)})",
    )
    add("--delay", type=bounded(float, 0, 200), metavar="PERCENT", help="compare here (default: where the curves are)")
    add("--overlay", type=bounded(float, 1, 200), metavar="P", help=f"overlay tracks to P people (edinburgh: {_CROWD})")
    add("--noise", type=bounded(float, 0, 1), default=0.0, metavar="M", help="add this tracker noise, in metres")
    add("--latency", type=bounded(float, 0, 2), default=0.0, metavar="S", help="delay the predictions by S seconds")
    add("--react", action="store_true", help="people make way for the robot (needs pyrvo, and is much slower)")
    add("--robot-speed", type=bounded(float, 0.3, 2), default=Robot.max_speed, metavar="V", help="m/s (default: 1)")
    add("-o", "--output", type=Path, metavar="FILE", help="save the results and settings as JSON")
    text = "draw contacts against delay as a .png, .svg, .pdf or .jpg, or one trip as a .gif; give it twice for both"
    add("--plot", type=Path, action=_PictureOrAnimation, metavar="FILE", help=text)
    add("--animate", type=Path, help=argparse.SUPPRESS)  # the released name of --plot for a .gif
    add("--trip", type=bounded(int, 0), metavar="K", help="that trip (default: the first where just one has a contact)")
    add("--jobs", type=bounded(int, 1, 1024), default=0, help="processes (default: one per core)")
    add_validation(parser)
    add_track_options(parser)
    add_settings(parser, (*COMMON, "horizon", "map_file", "learn", "memory_file"))


def run(args: argparse.Namespace) -> None:
    """Drive a robot through recorded people, and compare predictors."""
    settings = settings_from(args)
    _check_outputs(args, settings)
    count = args.trips or (_REACTING_TRIPS if args.react else _TRIPS)
    settings, recordings = _place_and_recordings(args, settings, count)
    predictors = _predictors(args, settings)
    planner = Planner(robot=Robot(max_speed=args.robot_speed), walls=load_walls(settings))
    course = Course(planner, tuple(sorted(set(args.cautions))), Tracker(args.noise, args.latency), args.react)
    stretches = draw_stretches(recordings, count, planner, settings.seed)
    found = sum(len(stretch.trips) for stretch in stretches)
    if found < count:
        print(f"warning: found only {found} trips that would meet someone", file=sys.stderr)
    if args.trip is not None and args.trip >= found:
        raise DsrError(f"--trip counts from 0, and there are {found} trips")

    outcomes = run_course(course, predictors, stretches, args.jobs)
    report = make_report(course, predictors, stretches, outcomes, None if args.delay is None else args.delay / 100)
    deliver(report, tables.summary(report), args.output)
    if args.plot:
        navigation.draw_curves(args.plot, report)
    if args.animate:
        _animate(args, course, predictors, stretches, outcomes, report)


def _check_outputs(args: argparse.Namespace, settings: Settings) -> None:
    outputs = [Output("-o", args.output), Output("--plot", args.plot), Output("--plot", args.animate)]
    guard_outputs(args, settings, outputs, also_reads=data_files(args.data))
    if args.plot:
        canvas.check_picture(args.plot)
    if args.animate:
        canvas.check_picture(args.animate, (".gif",))
    elif args.trip is not None:
        raise DsrError("--trip chooses the trip of --plot FILE.gif")


def _place_and_recordings(args: argparse.Namespace, settings: Settings, trips: int) -> tuple[Settings, list[Recording]]:
    """Return the settings with the place's scene and map, and the recordings to drive through."""
    if args.tracks and args.place:
        raise DsrError("give tracks or --place, not both")
    if settings.map_topic:
        raise DsrError("the robot needs its map as a file: save it with nav2_map_server, and give --map-file")
    if args.tracks:
        note_default_scene(args)
    paths = args.tracks
    overlay = args.overlay
    if not paths:
        place = PLACES[args.place or "edinburgh"]
        try:
            paths, map_file = place.locate(args.split, args.data)
        except DsrError as error:
            if args.place or args.data:
                raise
            print(f"driving through a simulated crowd, which says little about real people: {error}", file=sys.stderr)
            people = round(overlay or _CROWD)
            seconds = TRIP_SECONDS + max(trips, _LEAST_CROWD_SECONDS)
            return settings, [simulate_crowd(load_scene(settings.scene), people, seconds, settings.seed)]
        own = {"scene": "edinburgh" if place is EDINBURGH else "open", "map_file": map_file}
        settings = settings.updated(own | given_settings(args))
        overlay = overlay or (_CROWD if place is EDINBURGH else None)
    recordings = recordings_from(argparse.Namespace(**vars(args) | {"tracks": paths}), settings)
    if overlay:
        recordings = [overlaid(recordings, overlay)]
    return settings, recordings


def _predictors(args: argparse.Namespace, settings: Settings) -> list[Predictor]:
    baselines = [kind for kind in MARGINS if not (args.react and kind == TRUTH)]
    hosts = [settings.host]
    if label_of(settings) != settings.host:  # Repair is on, so compare with the same host without it.
        hosts.append(f"{settings.host},repair=false")
    hosts.append("gaussian")
    if settings.host == "goalnet":
        hosts.append("afresh")
    predictors = [Predictor.parse(text, settings) for text in dict.fromkeys(args.hosts or [*baselines, *hosts])]
    if args.react:
        if any(predictor.kind == TRUTH for predictor in predictors):
            raise DsrError("people who react have no true future to tell: it depends on what the robot will do")
        reacting.orca()  # refuses now if it is missing
    if not any(needs_fitting(predictor.settings) for predictor in predictors):
        return predictors
    if args.split == "validation" and not (args.tracks or args.validation):
        print("note: 'gaussian' is fitted to the tracks that it is scored on, which favours it", file=sys.stderr)
    validation = validation_from(args, settings, None if args.tracks else PLACES[args.place or "edinburgh"])
    return [replace(predictor, settings=fitted(predictor.settings, validation)) for predictor in predictors]


def _animate(
    args: argparse.Namespace,
    course: Course,
    predictors: list[Predictor],
    stretches: list[Stretch],
    outcomes: dict[str, Array],
    report: Report,
) -> None:
    """Draw two predictors, each with the caution that is nearest to the delay compared at."""
    # Constant velocity comes first, then the hosts, and then the other baselines.
    ranked = sorted(predictors, key=lambda predictor: (predictor.kind != STRAIGHT, predictor.kind in MARGINS))
    points = {}
    for predictor in predictors if len(predictors) <= 2 else ranked[:2]:
        delays = np.array([point["mean"] for point in report["predictors"][predictor.label]["curve"]["delay"]])
        points[predictor] = int(np.abs(delays - report["delay"]).argmin())
    contacts = sum(outcomes[predictor.label]["contact"][:, point].astype(int) for predictor, point in points.items())
    if args.trip is None and not np.any(contacts == 1):
        print("note: there is no trip in which just one has a contact, so the first is drawn", file=sys.stderr)
    number = int(np.argmax(contacts == 1)) if args.trip is None else args.trip
    stretch, trip = [(stretch, index) for stretch in stretches for index in range(len(stretch.trips))][number]
    drives = {}
    for predictor, point in points.items():
        caution = course.cautions[point]
        drives[f"{predictor.label}, caution {caution:g}"] = course.moments(predictor, stretch, trip, caution)
    navigation.animate_trip(args.animate, drives, stretch.trips["goal"][trip], course.planner)
    print(f"\n{args.animate} shows trip {number}")
