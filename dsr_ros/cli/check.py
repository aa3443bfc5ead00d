"""The command `dsr check`: say whether dsr_ros will work on a robot."""

import argparse
import math
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.options import add_settings, add_topic_option, bounded, given_settings, settings_from
from dsr_ros.errors import DsrError, printable
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.bags.reader import open_bag
from dsr_ros.io.checkup import Checkup, Mount, Sensor, examine
from dsr_ros.nodes.launching.process import ros
from dsr_ros.plotting import check_picture
from dsr_ros.plotting.scans import Returns, draw_recording
from dsr_ros.settings import SETTINGS, Settings

EXAMPLE = """
dsr check --live
dsr check my_bag
dsr check my_bag --topic /scan_front,/scan_back --frame odom
"""
_EXIT_FAILED = 1
_SECONDS = 15.0  # for which a running robot is watched
_NOTABLE_LAG = 0.05  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr check`."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("bag", nargs="?", type=Path, metavar="BAG", help="a recording of sensors, /tf and /tf_static")
    source.add_argument("--live", action="store_true", help="watch the running robot; drive and turn meanwhile")
    parser.add_argument(
        "--duration", type=bounded(float, 1, 120), metavar="S", help=f"seconds to watch it (default: {_SECONDS:g})"
    )
    add_topic_option(parser, "the sensors to check (default: all that are found)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("dsr_check.png"), metavar="FILE", help="default: dsr_check.png"
    )
    add_settings(parser, ["frame", "ground_height"], defaults={"frame": "found in tf"})


def run(args: argparse.Namespace) -> int:
    """Print the findings. The exit status is 0 if it will work, and 1 if not."""
    settings = settings_from(args)
    settings = settings.updated({"input_topics": args.topic or settings.input_topics})
    guard_outputs(args, settings, [Output("-o", args.output)])
    check_picture(args.output)
    checkup = _examine(args, settings, find_frame="frame" not in given_settings(args))

    for line in _findings(checkup):
        print(printable(line))
    if checkup.scans or any(len(people) for people in checkup.cycles):
        scans = sorted((Returns.of(each.scan, each.pose) for each in checkup.scans), key=lambda each: each.stamp)
        draw_recording(args.output, scans, checkup.cycles)
        print(f"Picture: {args.output}. Its walls should be thin lines, and each walker one long track.")
    if args.bag and checkup.passes:
        print(f"To try the line below on this recording, add: {shlex.quote(f'bag:={args.bag}')}")
    if not checkup.passes:
        next_step = " Then run:" if checkup.sensors else ""
        print(f"\ndsr_ros will NOT work until the failures above are mended.{next_step}")
    else:
        if any(sensor.healths and not sensor.has_tested_odometry for sensor in checkup.sensors):
            print("\nThe odometry and the mounts are untested. To test them, check again while you drive and turn.")
        print("\ndsr_ros will work on this robot. Run:")
    if checkup.sensors:
        print(printable(launch_line(checkup)))
    return 0 if checkup.passes else _EXIT_FAILED


def _examine(args: argparse.Namespace, settings: Settings, find_frame: bool) -> Checkup:
    if args.live:
        with ros():
            from dsr_ros.lab.rigs.capture import capture

            seconds = args.duration or _SECONDS
            print(f"Watching for {seconds:g} s. Drive and turn, and let someone walk by.", file=sys.stderr)
            recorded = capture(seconds, settings.inputs)
        silent = [topic for topic in settings.inputs if f"/{topic.lstrip('/')}" not in recorded.topics]
        if silent:
            return Checkup(settings, failures=[f"no message came on {', '.join(silent)}; check its name and driver"])
        return examine(recorded, settings, find_frame)
    path = args.bag.expanduser()
    if args.duration:
        raise DsrError("--duration is for --live; a bag is checked whole")
    if path.exists() and not is_bag(path):
        raise DsrError(f"{path} is not a bag; record one with: ros2 bag record /scan /tf /tf_static")
    with open_bag(path) as bag:
        return examine(bag, settings, find_frame)


def launch_line(checkup: Checkup) -> str:
    """Return the command that starts the nodes with the settings that differ from the defaults."""
    settings = checkup.settings
    values = {"scene": "open", "tracks": settings.input_topics, "frame": settings.frame}
    for name, setting in SETTINGS.items():
        value = getattr(settings, name)
        if value != setting.default and name != "input_topics":
            values[name] = str(value).lower() if isinstance(value, bool) else str(value)
    if checkup.has_sim_time:
        values["use_sim_time"] = "true"
    arguments = [f"{name}:={value}" for name, value in values.items()]
    return shlex.join(["ros2", "launch", "dsr_ros", "pipeline.launch.py", *arguments])


def _findings(checkup: Checkup) -> Iterator[str]:
    for sensor in checkup.sensors:
        kind = sensor.type_name.rpartition("/")[2]
        timing = f"{sensor.rate:.1f} Hz, {sensor.delay:,.2f} s from stamp to arrival" if sensor.rate else "unusable"
        yield f"{sensor.topic} ({kind}): {timing}"
        for name, mount in sensor.mounts.items():
            yield f"  mount of '{name}': {_mount(mount)}"
            sectors = ", ".join(f"{start} to {end}" for start, end in mount.blind_sectors)
            yield f"  blind sectors: {f'{sectors} degrees, anticlockwise from that x axis' if sectors else 'none'}"
        if sensor.healths and not sensor.failures:
            yield f"  odometry: {_odometry(sensor)}"
        yield from _problems(sensor, indent="  ")
    yield from _problems(checkup)
    if checkup.cycles:
        tracks = {key for people in checkup.cycles for key in people.keys.tolist()}
        counts = [len(people) for people in checkup.cycles]
        at_a_time = f"{sum(counts) / len(counts):.2f} at a time on average, and {max(counts)} at most"
        yield f"People: {len(tracks)} {'track' if len(tracks) == 1 else 'tracks'}; {at_a_time}."


def _problems(subject: Sensor | Checkup, indent: str = "") -> list[str]:
    failures = [f"{indent}FAILURE: {text}" for text in subject.failures]
    return failures + [f"{indent}warning: {text}" for text in subject.warnings]


def _mount(mount: Mount) -> str:
    origin = mount.pose.origin
    x = round(origin.real, 2) + 0  # adding 0 turns -0.0 into 0.0
    y = round(origin.imag, 2) + 0
    parts = [f"x {x:.2f} m and y {y:.2f} m in '{mount.parent}'"]
    parts.append(f"turned by {round(math.degrees(mount.pose.yaw))} degrees")
    if mount.height:
        parts.append(f"beams {mount.height:.2f} m above the floor")
    if mount.upright < 0:
        parts.append("upside down")
    return ", ".join(parts)


def _odometry(sensor: Sensor) -> str:
    if not sensor.has_tested_odometry:
        return "not tested, and nor is the mount, since the robot did not both drive and turn"
    motion = max((health.odometry for health in sensor.healths), key=lambda each: each.distance)
    text = f"agrees with the scans over {motion.distance:.0f} m"
    if motion.lag >= _NOTABLE_LAG:
        text += f"; the stamps are {motion.lag:.2f} s late, which is taken out"
    return text
