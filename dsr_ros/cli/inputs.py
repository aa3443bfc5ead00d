"""The options of every command that reads tracks."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from dsr_ros.cli.options import add_topic_option, bounded, given_settings
from dsr_ros.errors import DsrError
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.bags.reader import open_bag
from dsr_ros.io.tracks import read_tracks
from dsr_ros.io.tracks.tf import read_transforms
from dsr_ros.io.tracks.topics import chosen_topics, frame_of
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.layouts import RANGE_TYPES
from dsr_ros.tracks.placing import ancestors, fixed_frame

_ANY_FRAME = ("open", Settings.scene)  # the scenes that are not the user's own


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


def with_found_frame(path: Path, args: argparse.Namespace, settings: Settings) -> Settings:
    """Return the settings with the frame `odom` or the like, for a bag of scans whose tf lacks the default frame.

    A frame that the user has chosen stays, and so does the frame of a map, a memory or a scene file.
    """
    is_tied = settings.map_file or settings.map_topic or settings.memory_file or settings.scene not in _ANY_FRAME
    if is_tied or "frame" in given_settings(args) or not is_bag(path.expanduser()):
        return settings
    with open_bag(path.expanduser()) as bag:
        topic, *_ = chosen_topics(bag, replace(settings, input_topics=args.topic or settings.input_topics))
        if bag.topics[topic] not in RANGE_TYPES:
            return settings
        chain = ancestors(read_transforms(bag, topic).parents, frame_of(bag, topic) or settings.frame)
    if settings.frame in chain or (len(chain) == 1 and "odom" not in chain[0]):
        return settings
    print(f"{path} has no frame '{settings.frame}', so '{fixed_frame(chain)}' is used", file=sys.stderr)
    return replace(settings, frame=fixed_frame(chain))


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
