"""The command `dsr convert`: write recorded tracks as a ROS 2 bag."""

import argparse
from dataclasses import replace
from pathlib import Path

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks, with_found_frame
from dsr_ros.cli.options import add_settings, settings_from
from dsr_ros.cli.outputs import add_bag_options, frames_with_progress, from_time_zero
from dsr_ros.io.bags.writer import BAG_FACTORY, check_new_bag, new_bag
from dsr_ros.messages import tracks_message

EXAMPLE = """
dsr convert tracks.10Sep.txt --skip-idle --duration 300 -o forum_bag
ros2 bag play forum_bag --clock
"""
_TOPIC = "/tracks"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr convert`."""
    parser.add_argument(
        "tracks", type=Path, metavar="TRACKS", help="a track file, or a bag of tracks, detections or scans"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="BAG", help="the new bag's folder")
    add_bag_options(parser)
    add_track_options(parser)
    add_settings(parser, ("frame", "array_field", "id_field", "position_field", "velocity_field"))


def run(args: argparse.Namespace) -> None:
    """Write recorded tracks as a ROS 2 bag."""
    settings = settings_from(args)
    guard_outputs(args, settings, [Output("-o", args.output, is_bag=True)])
    check_new_bag(args.output, args.force)
    settings = with_found_frame(args.tracks, args, settings)
    recording = from_time_zero(load_tracks(args.tracks, args, settings, may_be_empty=True))
    with new_bag(args.output, args.storage, args.force) as bag:
        for frame in frames_with_progress(recording):
            stamp = max(frame.stamp, 1)  # ROS reads 0 as "no stamp"
            bag.write(_TOPIC, stamp, tracks_message(BAG_FACTORY, replace(frame, stamp=stamp), settings.frame))
    print(
        f"Saved {args.output}: {len(recording.frame_stamps):,} messages on {_TOPIC}, "
        f"with {len(set(recording.tracks.tolist())):,} people over {recording.duration:,.1f} s."
    )
