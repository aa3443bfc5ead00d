"""`dsr study laser`."""

import argparse

from dsr_ros.cli import evaluate
from dsr_ros.cli.inputs import load_tracks
from dsr_ros.cli.options import given_settings
from dsr_ros.errors import DsrError
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.tracks.bag import placed_scans
from dsr_ros.lab.datasets.laser_walkers import walks_of
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.studies import laser
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings


def run(args: argparse.Namespace) -> None:
    """Of the files given, the bags hold scans, and the others the tracks that are drawn into them."""
    settings = Settings(scene="open", frame="odom").updated(given_settings(args))
    if settings.step * settings.horizon < laser.AHEAD or settings.map_topic:
        raise DsrError(f"the study laser needs a horizon of {laser.AHEAD:g} s or more, and takes no map_topic")
    recordings = {}
    for path in filter(is_bag, args.tracks):
        recordings[str(path)] = sorted(placed_scans(path, settings, args.topic), key=lambda each: each[0].stamp)
        if not recordings[str(path)]:
            raise DsrError(f"{path} has no scans with a transform to '{settings.frame}'; 'dsr plot' tells why")
    tracks = [load_tracks(path, args, settings) for path in args.tracks if not is_bag(path)]
    if tracks and not recordings:
        raise DsrError("tracks are drawn into the scans of a bag; name one too")
    tracks = tracks or [simulate_crowd(load_scene("open"), 10, 60, settings.seed)]
    report = laser.run(recordings, [walk for each in tracks for walk in walks_of(each)], settings)
    evaluate.deliver(report, laser.render(report), args.output)
