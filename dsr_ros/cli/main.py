"""Finds the subcommand, runs it, and turns a refusal into one sentence."""

import argparse
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module

from dsr_ros._version import __version__
from dsr_ros.cli.terminal import Stopped, escaping_output, stopping_cleanly
from dsr_ros.errors import EXIT_REFUSED, DsrError, printable

ROBOT_COMMANDS = {
    "check": "say whether dsr_ros will work on a robot, and how to start it",
    "demo": "play a crowd through the nodes to an example planner, and save a picture",
    "run": "start the nodes without ros2 launch",
    "play": "publish a track file or bag, as its tracker or sensors would",
    "plot": "draw predictions, or what a robot knew, as a picture or an animation",
    "predict": "run the pipeline on a recording, without ROS",
    "convert": "write recorded tracks as a ROS 2 bag",
    "scene": "find a place's destinations in recorded tracks, or draw a scene",
}
RESEARCH_COMMANDS = {
    "data": "download the Edinburgh tracks",
    "train": "train a learned host",
    "evaluate": "score a host with and without repair",
    "study": "run one of the paper's studies, or of ours",
    "navigate": "drive a simulated robot through recorded people, and compare hosts",
    "nav2": "drive the whole of Nav2 past people, with and without predictions",
    "bench": "measure compute, latency and memory",
}
COMMANDS = ROBOT_COMMANDS | RESEARCH_COMMANDS
_EXAMPLE = "dsr check --live\ndsr predict tracks.csv --scene open -o predictions.npz"
_EXIT_BROKEN_PIPE = 141  # 128 + SIGPIPE, a signal that Windows has no name for
_NO_MEMORY = re.compile("allocate memory|bad_alloc|failed to map segment")  # as torch, C++ and the loader say it


def _epilog(example: str) -> str:
    return "example:\n" + "\n".join(f"  {line}" for line in example.strip().splitlines())


def _overview() -> str:
    lines = ["Pedestrian prediction for ROS 2."]
    for title, commands in {"for a robot": ROBOT_COMMANDS, "for research": RESEARCH_COMMANDS}.items():
        lines += ["", f"commands {title}:", *(f"  {name:10} {summary}" for name, summary in commands.items())]
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `dsr`, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # thread pools only slow arrays as small as ours
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # ids and names need not fit the locale
    status = EXIT_REFUSED
    try:
        with stopping_cleanly():
            return _run(words)
    except BrokenPipeError:
        return _EXIT_BROKEN_PIPE
    except (DsrError, OSError) as error:
        cause = str(error)
    except Stopped as stop:
        cause = f"stopped by {stop.signal.name}"
        status = 128 + stop.signal
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenExecutor:
        cause = "a worker process was killed, as happens when memory runs out; try fewer --jobs"
    except (MemoryError, RuntimeError, ImportError) as error:
        if not isinstance(error, MemoryError) and not _NO_MEMORY.search(str(error)):
            raise
        cause = "out of memory"
    print(printable(f"dsr {words[0]}: {cause}"), file=sys.stderr)
    return status


def _run(words: list[str]) -> int:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("dsr", description=_overview(), epilog=_epilog(_EXAMPLE), formatter_class=raw)
    parser.add_argument("--version", action="version", version=f"dsr_ros {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", help="one of the above")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, description=summary, formatter_class=raw)
        if words[0] == name:  # only the chosen command's libraries are loaded
            module = import_module(f"dsr_ros.cli.{name}")
            command.epilog = _epilog(module.EXAMPLE)
            module.add_arguments(command)
    args, unrecognized = parser.parse_known_args(words)
    if unrecognized:
        parser.error(printable(f"unrecognized arguments: {' '.join(unrecognized)}"))
    with escaping_output():
        return module.run(args) or 0
