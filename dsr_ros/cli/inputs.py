"""The options of every command that reads tracks."""

import argparse
import sys
from pathlib import Path

from dsr_ros.cli.options import add_topic_option, bounded
from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording


def add_track_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose a part of the tracks, and those that describe a table."""
    group = parser.add_argument_group("tracks")
    add_topic_option(group, "a bag's tracks, detections, scans or clouds (default: detected)")
    group.add_argument(
        "--start", type=bounded(float, 0), default=0.0, metavar="S", help="begin S seconds after the first observation"
    )
    group.add_argument("--duration", type=bounded(float, 0.001), metavar="S", help="use S seconds, after --skip-idle")
    group.add_argument("--skip-idle", action="store_true", help="cut each stretch with nobody in view to about 2 s")
    group = parser.add_argument_group("tables", "For a table of tracks whose header does not say it all.")
    group.add_argument(
        "--columns",
        metavar="LIST",
        help="some columns by title or number, as in id=badge,x=3 or id=none; or all in order, as in frame,id,_,x,y",
    )
    group.add_argument("--time-unit", metavar="UNIT", help="s, ms, us, ns, min, h, or a number of seconds")
    group.add_argument("--length-unit", metavar="UNIT", help="m, cm, mm, km, ft, or a number of metres")
    group.add_argument("--frame-rate", type=bounded(float, 1e-3, 1e6), metavar="HZ", help="frame numbers a second")


def load_tracks(path: Path, args: argparse.Namespace, settings: Settings, may_be_empty: bool = False) -> Recording:
    """Read the chosen part of a track file or bag. What had to be left out is reported on standard error."""
    table = {name: getattr(args, name) for name in ("columns", "time_unit", "length_unit", "frame_rate")}
    recording = read_tracks(path, settings, args.topic, **table)
    if recording.skipped:
        print(
            f"{recording.name}: left out {recording.skipped:,} observations with no time, id or finite position",
            file=sys.stderr,
        )
    if recording.left_out:
        counts = ", ".join(f"{count:,} {cause}" for cause, count in sorted(recording.left_out.items()))
        print(f"{recording.name} has {counts}", file=sys.stderr)
    part = recording.window(args.start, None if args.skip_idle else args.duration)
    if not len(part) and (args.skip_idle or not may_be_empty):
        raise DsrError(f"nobody was found in {part.duration:.0f} s of {recording.name}")
    return part.without_idle().window(0, args.duration) if args.skip_idle else part
