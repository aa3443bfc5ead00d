"""`dsr study laser`."""

import argparse
from pathlib import Path

from dsr_ros.cli import evaluate
from dsr_ros.cli.inputs import load_tracks
from dsr_ros.cli.options import given_settings
from dsr_ros.errors import DsrError
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.tracks.bag import placed_scans
from dsr_ros.lab.datasets.laser_walkers import Placed, walks_of
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.studies import laser, real_people
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings


def run(args: argparse.Namespace) -> None:
    """Of the files given, the bags hold scans, and the others the tracks that are drawn into them."""
    settings = Settings(scene="open", frame="odom").updated(given_settings(args))
    if settings.step * settings.horizon < laser.AHEAD or settings.map_topic:
        raise DsrError(f"the study laser needs a horizon of {laser.AHEAD:g} s or more, and takes no map_topic")
    bags = [*filter(is_bag, args.tracks), *args.empty]
    if args.plot and not 0 < len(args.empty) < len(bags):
        raise DsrError("--plot needs bags with people, and bags with nobody about after --empty")
    for path in args.labels:
        if path.stem not in {bag.stem for bag in bags}:
            raise DsrError(f"the labels {path} must have the name of one of the bags")
    recordings = {}
    for path in bags:
        recordings[str(path)] = sorted(placed_scans(path, settings, args.topic), key=lambda each: each[0].stamp)
        if not recordings[str(path)]:
            raise DsrError(f"{path} has no scans with a transform to '{settings.frame}'; 'dsr check' tells why")
    tracks = [load_tracks(path, args, settings) for path in args.tracks if not is_bag(path)]
    if tracks and not recordings:
        raise DsrError("tracks are drawn into the scans of a bag; name one too")
    tracks = tracks or [simulate_crowd(load_scene("open"), 10, 60, settings.seed)]
    report = laser.run(recordings, [walk for each in tracks for walk in walks_of(each)], settings)
    text = laser.render(report)
    if recordings:
        curves = _score_as_recorded(recordings, args, settings)
        empty = [str(path) for path in args.empty]
        rows = {name: next(row for row in curve if row["shift"] == 0) for name, curve in curves.items()}
        report = {name: report[name] | rows[name] for name in recordings}
        text = f"{real_people.render(rows, empty)}\n\n{text}"
        if args.plot:
            from dsr_ros.lab.plots.studies import recall_against_ghosts

            recall_against_ghosts(curves, empty, args.plot)
    evaluate.deliver(report, text, args.output)


def _score_as_recorded(
    recordings: dict[str, list[Placed]], args: argparse.Namespace, settings: Settings
) -> dict[str, list[real_people.Row]]:
    labels = {path.stem: real_people.read_labels(path) for path in args.labels}
    shifts = real_people.SHIFTS if args.plot else [0.0]
    return {
        name: real_people.score(scans, labels.get(Path(name).stem), settings, shifts)
        for name, scans in recordings.items()
    }
