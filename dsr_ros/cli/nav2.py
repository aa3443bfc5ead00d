"""`dsr nav2`: Nav2's real controller drives a simulated robot past people, with and without our predictions."""

import argparse
import json
import multiprocessing
import signal
from functools import partial
from pathlib import Path
from typing import Any

from dsr_ros.cli.options import add_settings, bounded, given_settings
from dsr_ros.errors import DsrError
from dsr_ros.evaluation.encounters import KINDS, encounters, summary
from dsr_ros.nodes.harness.nav2.trial import ARMS, run_arm, stock_parameters
from dsr_ros.nodes.launching.process_table import processes

EXAMPLE = """
dsr nav2
dsr nav2 --arms critic --trips 14 --nav2-params my_critic.yaml
"""
_SETTINGS: dict[str, Any] = {"scene": "open", "map_topic": "map", "horizon": 30}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--arms", nargs="+", choices=ARMS, default=list(ARMS), help="what Nav2 learns of people from (default: all)"
    )
    parser.add_argument(
        "--trips", type=bounded(int, 1, 10**4), default=6 * len(KINDS), help="for each arm, of about 20 s (default: 42)"
    )
    parser.add_argument(
        "--nav2-params", type=Path, nargs="+", default=[], metavar="FILE", help="go on top of Nav2's stock parameters"
    )
    parser.add_argument(
        "--domain", type=bounded(int, 0, 230), metavar="ID", help="the first arm's ROS domain (default: unused ones)"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("dsr_nav2"),
        metavar="FOLDER",
        help="for the trips and the logs (default: dsr_nav2)",
    )
    add_settings(parser, ("host", "horizon", "seed"))


def run(args: argparse.Namespace) -> None:
    values, arms = _SETTINGS | given_settings(args), list(dict.fromkeys(args.arms))
    processes(values)
    stock_parameters()
    for path in args.nav2_params:
        if not path.is_file():
            raise DsrError(f"there is no file {path}")
    args.output.mkdir(parents=True, exist_ok=True)
    staged = encounters(args.trips, values.get("seed", 0))
    jobs = [
        (
            arm,
            staged,
            values,
            args.nav2_params,
            args.output / f"{arm}.log",
            None if args.domain is None else args.domain + number,
        )
        for number, arm in enumerate(arms)
    ]
    # The arms run side by side. Ctrl-C or SIGTERM ends the pool, whose own SIGTERM lets each arm stop its processes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with multiprocessing.get_context("spawn").Pool(
        len(arms), partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        results = dict(zip(arms, pool.starmap(run_arm, jobs), strict=True))
    stored = {arm: [trip._asdict() for trip in trips] for arm, trips in results.items()}
    (args.output / "trips.json").write_text(json.dumps(stored, indent=1))
    print(f"\n{summary(results)}")
