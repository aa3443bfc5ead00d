"""`dsr play`: publish recorded tracks, or recorded sensors."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.options import add_settings, bounded, keep_old_name, settings_from
from dsr_ros.cli.run import add_namespace
from dsr_ros.errors import DsrError
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.bags.reader import open_bag
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import ros_arguments
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame
from dsr_ros.tracks.layouts import RANGE_TYPES
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.timeline import REWIND

if TYPE_CHECKING:
    from dsr_ros.lab.rigs.player import Player

EXAMPLE = """
dsr play tracks.10Sep.txt --skip-idle --start 600 --duration 60
dsr play my_bag --rate 2 --loop
dsr play my_bag --wait-for-planner
dsr play my_bag --to /scan_front,/scan_back
"""
_LINGER = 1.0  # seconds for the last cycle to come out, before a launch ends with the player
_IDLE_STEP = NS // 4  # ns between the frames that are added while nobody is there
_IDLE_GAP = 3 * NS // 2  # ns; a longer gap is not filled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr play`."""
    parser.add_argument("tracks", type=Path, metavar="TRACKS", help="a track file or bag")
    parser.add_argument("--rate", type=bounded(float, 0.001, 1e4), default=1.0, help="times real time (default: 1)")
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument("--no-clock", action="store_true", help="do not publish /clock")
    parser.add_argument(
        "--wait",
        type=bounded(float, 0),
        default=10.0,
        metavar="S",
        help="wait up to S s for a subscriber (default: 10)",
    )
    parser.add_argument("--wait-for-planner", action="store_true", help="wait until a planner subscribes to the sets")
    text = "the topics to publish on (default: tracks). Several, or a laser of the bag, are replayed as recorded"
    to = parser.add_argument("--to", default="", metavar="NAME[,NAME...]", help=text)
    keep_old_name(parser, to, "--tracks-topic")
    add_namespace(parser)
    add_track_options(parser)
    add_settings(parser, ["frame"])


def run(args: argparse.Namespace) -> None:
    """Publish a bag's sensors as they were recorded, or else publish tracks as a tracker would."""
    settings = settings_from(args)
    sensors = Settings(input_topics=args.to).inputs or settings.inputs
    with suppress(KeyboardInterrupt):  # the usual way to end, which a launch must not take for a failure
        if _are_recorded_sensors(args.tracks.expanduser(), sensors):
            _play_sensors(args, sensors)
        else:
            _play_tracks(args, settings, "".join(sensors))


def _are_recorded_sensors(path: Path, topics: list[str]) -> bool:
    """Return whether the topics are several, or one that is a laser's or lidar's in this bag."""
    if len(topics) > 1:
        if not is_bag(path):
            raise DsrError(f"several topics were given, but {path} is not a bag")
        return True
    if not topics or not is_bag(path):
        return False
    with open_bag(path) as bag:
        lasers = {name.lstrip("/") for name, type_name in bag.topics.items() if type_name in RANGE_TYPES}
    return topics[0].lstrip("/") in lasers


def _play_sensors(args: argparse.Namespace, topics: list[str]) -> None:
    with ros(["--ros-args", *ros_arguments({}, args.namespace)]), open_bag(args.tracks.expanduser()) as bag:
        from dsr_ros.lab.rigs.sensor_player import SensorPlayer

        player = SensorPlayer(bag, topics, clock=not args.no_clock)
        _wait_for_listeners(player, args, ", ".join(topics))
        print(f"playing {', '.join(topics)} and tf from {bag.path}", file=sys.stderr)
        for _ in count() if args.loop else [0]:
            player.play_bag(args.rate, args.start, args.duration)
        player.wait(_LINGER)
        player.destroy_node()


def _play_tracks(args: argparse.Namespace, settings: Settings, topic: str) -> None:
    with ros(["--ros-args", *ros_arguments({}, args.namespace, topic)]):
        from dsr_ros.lab.rigs.player import Player

        recording = load_tracks(args.tracks, args, replace(settings, input_topics=""))
        player = Player(settings.frame, clock=not args.no_clock)
        topic = player.resolve_topic_name("tracks")
        _wait_for_listeners(player, args, topic)
        print(f"playing {recording.duration:.0f} s of {recording.name} on {topic}", file=sys.stderr)
        # A small step back in time would be taken for disorder, so a very short recording loops forward.
        advance = 3 * REWIND if recording.duration * NS < 2 * REWIND else 0
        for lap in count() if args.loop else [0]:
            frames = with_heartbeats(recording.frames())
            player.play((replace(frame, stamp=frame.stamp + lap * advance) for frame in frames), args.rate)
            player.wait(recording.interval / NS / args.rate if args.loop else _LINGER)
        player.destroy_node()


def _wait_for_listeners(player: "Player", args: argparse.Namespace, topics: str) -> None:
    if args.wait_for_planner:
        print(f"waiting for a planner to subscribe to {player.resolve_topic_name('dsr/hypotheses')}", file=sys.stderr)
        player.wait_for_planner()
    if not player.wait_until_ready(args.wait) and args.wait:
        print(f"no pipeline is listening on {topics} after {args.wait:g} s; playing anyway", file=sys.stderr)


def with_heartbeats(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Yield the frames, with more where the room is empty.

    An idle recording has one frame a second, which would pass for a tracker that stops. Longer gaps are left, since
    there it did.
    """
    last = None
    for frame in frames:
        if last is not None and not len(last.ids) and 2 * _IDLE_STEP < frame.stamp - last.stamp <= _IDLE_GAP:
            for stamp in range(last.stamp + _IDLE_STEP, frame.stamp - _IDLE_STEP // 2, _IDLE_STEP):
                yield replace(last, stamp=stamp)
        yield frame
        last = frame
