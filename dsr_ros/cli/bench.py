"""`dsr bench`: compute, latency and memory."""

import argparse
import json
import os
import platform
import re
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from dsr_ros import limits
from dsr_ros._version import __version__
from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.options import add_settings, bounded, given_settings
from dsr_ros.errors import DsrError
from dsr_ros.hosts import HOSTS, host_class
from dsr_ros.io.files import atomic
from dsr_ros.lab.benchmark import compute, day
from dsr_ros.lab.benchmark.crowds import Crowds
from dsr_ros.lab.benchmark.tables import markdown
from dsr_ros.nodes.launching.environment import isolate, require_ros
from dsr_ros.nodes.launching.process import ros
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.walls import load_walls

EXAMPLE = """
dsr bench -o bench.json
dsr bench --parts compute --hosts goalnet mif-linear --people 1 100
dsr bench --parts latency --people 20 --layouts composed --laser
dsr bench --parts soak --people 20 --minutes 20
dsr bench --parts latency --people 100 --plain-planner
dsr bench --parts day --scene hall.yaml --map-file map.yaml
"""
DEFAULTS = {"stride": 1, "coast": 0.0}
"""A cycle for every message, with exactly the stated number of people."""
_LASER_DEFAULTS: dict[str, Any] = {"stride": 1}  # people hide each other, and must coast
_LAYOUTS = ("separate", "composed")
_WITH_NODES = ("latency", "soak", "idle")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr bench`."""
    add = parser.add_argument
    crowd = bounded(int, 0, limits.PEOPLE)
    add("--parts", nargs="+", choices=("compute", *_WITH_NODES, "day"), help="default: compute and latency")
    add("--hosts", nargs="+", metavar="NAME", help="whose compute is measured (default: all, or that of --host)")
    add("--people", nargs="+", type=crowd, metavar="P", help="default: 0 1 20 100; for soak and day, 20")
    add("--layouts", nargs="+", choices=_LAYOUTS, help="default: both; for the soak, separate")
    seconds = bounded(float, 1, 3600)
    minutes = bounded(float, 0.01, 600)
    add("--seconds", type=seconds, default=60.0, metavar="S", help="a latency or idle run (default: 60)")
    add("--minutes", type=minutes, default=20.0, metavar="M", help="of people in the soak and the day (default: 20)")
    add("--laser", action="store_true", help="give the nodes a simulated laser's scans of the crowd, not its tracks")
    add("--plain-planner", action="store_true", help="play tracker and planner with ROS's default transport")
    add("--tracks", type=Path, metavar="FILE", help="make the crowds from these tracks, instead of simulating them")
    add("-o", "--output", type=Path, metavar="FILE", help="save the results as JSON, with their settings")
    add_track_options(parser)
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    """Measure compute, latency and memory."""
    if args.laser and set(args.parts or ()) - {"latency", "soak"}:
        raise DsrError("--laser goes only with --parts latency and soak")
    values = (_LASER_DEFAULTS if args.laser else DEFAULTS) | given_settings(args)
    settings = Settings().updated(values)
    default_parts = ["latency"] if args.laser else ["compute", "latency"]
    parts = args.parts or default_parts
    guard_outputs(args, settings, [Output("-o", args.output)])
    hosts = args.hosts or ([settings.host] if "host" in values or settings.model else list(HOSTS))
    sizes = args.people or [0, 1, 20, 100]
    with_nodes = set(parts) & set(_WITH_NODES)
    if with_nodes:
        try:
            require_ros()
        except DsrError as error:
            raise DsrError(f"{error}. With --parts compute, it needs neither") from None
    for name in [*(args.hosts or ()), settings.host]:
        host_class(name)
    recording = load_tracks(args.tracks, args, settings) if args.tracks else None
    crowds = Crowds(load_scene(settings.scene), recording, settings.seed, load_walls(settings))
    results: dict[str, Any] = {"version": __version__, "machine": _machine(), "settings": asdict(settings)}
    results["crowd"] = f"crowds made from {args.tracks.name}" if args.tracks else "simulated crowds"
    results["plain_planner"] = args.plain_planner
    finished = False
    try:
        if "day" in parts:  # first, while the process has grown for nothing else
            results["day"] = []
            results["day"] += day.soak(settings, crowds, (args.people or [20])[0], 60 * args.minutes)
        if "compute" in parts:
            _compute(results, settings, crowds, hosts, [people for people in sizes if people])
        if with_nodes:
            isolate()
            with ros(tuned=not args.plain_planner):
                _nodes(results, args, values, crowds, sizes, with_nodes)
        finished = True
    finally:  # what was measured before an interruption is kept, but replaces no earlier result
        print(markdown(results))
        if args.output and (finished or not args.output.exists()):
            with atomic(args.output) as scratch:
                scratch.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")


def _compute(results: dict[str, Any], settings: Settings, crowds: Crowds, hosts: list[str], sizes: list[int]) -> None:
    rows = results["compute"] = []
    for name in hosts:
        print(f"compute: {name}", file=sys.stderr)
        try:
            rows += [compute.host_cost(replace(settings, host=name), crowds, people) for people in sizes]
        except DsrError as error:
            if len(hosts) == 1:
                raise
            print(f"left out {name}: {error}", file=sys.stderr)
    results["operator"] = list(compute.operator_cost(settings, crowds, sizes))


def _nodes(
    results: dict[str, Any],
    args: argparse.Namespace,
    values: dict[str, Any],
    crowds: Crowds,
    sizes: list[int],
    parts: set[str],
) -> None:
    from dsr_ros.lab.benchmark.idle import measure_idle
    from dsr_ros.lab.benchmark.latency import Load, measure

    plans = {
        "latency": (args.layouts or _LAYOUTS, sizes, args.seconds),
        "soak": (args.layouts or _LAYOUTS[:1], args.people or [20], 60 * args.minutes),
    }
    if "idle" in parts:
        layouts = args.layouts or _LAYOUTS
        results["idle"] = [measure_idle(values, layout == "composed", args.seconds) for layout in layouts]
    for part in sorted(parts & plans.keys()):
        layouts, counts, seconds = plans[part]
        for layout in layouts:
            for people in counts:
                print(f"{part}: {layout} nodes, {people} people, {seconds:g} s", file=sys.stderr)
                load = Load(values, crowds, people, layout == "composed", seconds, args.laser)
                row = measure(load, with_floor=part != "soak")
                results.setdefault(part, []).append(row | {"minutes": seconds / 60})


def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
