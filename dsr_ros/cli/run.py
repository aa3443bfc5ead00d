"""`dsr run`: the nodes, where `ros2 launch` is not installed."""

import argparse
import signal
import time

from dsr_ros.cli.options import add_settings, add_topic_option, given_settings, keep_old_name
from dsr_ros.nodes.launching.environment import require_ros
from dsr_ros.nodes.launching.process_table import RESPAWN_DELAY, processes, ros_arguments
from dsr_ros.nodes.launching.supervisor import Supervisor
from dsr_ros.settings import read_config

EXAMPLE = """
dsr run --scene open --topic /scan_front,/scan_back --frame odom
dsr run --config params.yaml --namespace robot1 --composed
"""


def add_namespace(parser: argparse.ArgumentParser) -> None:
    """Add `--namespace`."""
    parser.add_argument("--namespace", default="", metavar="NAME", help="the namespace of all nodes and topics")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr run`."""
    topic = add_topic_option(parser, "the lasers, lidars, detectors or trackers (default: tracks)")
    keep_old_name(parser, topic, "--tracks-topic")
    add_namespace(parser)
    parser.add_argument("--composed", action="store_true", help="run tracker, host and DSR in one process")
    parser.add_argument("--monitor", action="store_true", help="also start the node that reports if repair helps")
    parser.add_argument(
        "--no-outputs", action="store_true", help="offer no markers, occupancy grid or Autoware objects"
    )
    parser.add_argument("--use-sim-time", action="store_true", help="follow /clock, as with dsr play or a simulator")
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    """Start the nodes without ros2 launch."""
    values = (read_config(args.config) if args.config else {}) | given_settings(args)
    if args.use_sim_time:
        values["use_sim_time"] = True
    names = processes(values, args.composed, not args.no_outputs, args.monitor)
    arguments = ros_arguments(values, args.namespace, args.topic or "")
    require_ros()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        with Supervisor(names, arguments) as supervisor:
            while True:
                time.sleep(RESPAWN_DELAY)
                supervisor.check()
    except KeyboardInterrupt:
        return 0  # the usual way to end
