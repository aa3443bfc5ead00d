"""The options of every command that reads tracks."""

import argparse
import sys
from pathlib import Path

from dsr_ros.cli.options import bounded
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.readers import read_tracks


def add_track_options(parser: argparse.ArgumentParser) -> None:
    """Add `--topic`, `--start`, `--duration` and `--skip-idle`."""
    group = parser.add_argument_group("tracks")
    group.add_argument("--topic", metavar="NAME", help="a bag's topic of tracks (default: detected)")
    group.add_argument(
        "--start", type=bounded(float, 0), default=0.0, metavar="S", help="begin S seconds after the first observation"
    )
    group.add_argument("--duration", type=bounded(float, 0.001), metavar="S", help="use S seconds, after --skip-idle")
    group.add_argument("--skip-idle", action="store_true", help="cut each stretch with nobody in view to about 2 s")


def load_tracks(path: Path, args: argparse.Namespace, settings: Settings) -> Recording:
    """The chosen part of a track file or bag. What had to be left out is told on standard error."""
    recording = read_tracks(path, settings, args.topic)
    if recording.skipped:
        print(
            f"{recording.name}: left out {recording.skipped:,} observations with no time, id or finite position",
            file=sys.stderr,
        )
    if args.skip_idle:
        return recording.window(args.start).without_idle().window(0, args.duration)
    return recording.window(args.start, args.duration)
