"""Command options that are settings."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dsr_ros.settings import DEFAULT_SCENE_NOTE, SETTINGS, Settings, parse, read_config, without_ros_own

COMMON = ("host", "scene", "model", "repair", "hypotheses", "stride", "seed")
_METAVARS = {"host": "NAME", "scene": "NAME_OR_FILE", "model": "FILE", "hypotheses": "N", "stride": "K", "seed": "S"}


def add_settings(
    parser: argparse.ArgumentParser, shown: Iterable[str] = COMMON, defaults: Mapping[str, str] | None = None
) -> None:
    """Add `--config` and an option for every setting. `--help` lists those in `shown`, with any other `defaults`."""
    group = parser.add_argument_group(
        "settings", "Every other parameter in docs/parameters.md is an option too, such as --rho 0.2."
    )
    group.add_argument("--config", type=Path, metavar="FILE", help="a parameter file; options override it")
    for name, setting in SETTINGS.items():
        flag = "--" + name.replace("_", "-")
        text = setting.metadata["help"]
        if setting.default not in ("", None):
            text += f" (default: {(defaults or {}).get(name, setting.default)})"
        text = text if name in shown else argparse.SUPPRESS
        if isinstance(setting.default, bool):
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            group.add_argument(flag, type=partial(parse, name), metavar=_METAVARS.get(name, name.upper()), help=text)


class _CommaList(argparse.Action):
    """Gathers the values of an option that may be repeated, parted by commas."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, option_string: Any = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, f"{earlier},{value}" if earlier else value)


def add_topic_option(parser: Any, text: str) -> Any:
    """Add `--topic`, which takes one topic or several."""
    return parser.add_argument("--topic", action=_CommaList, metavar="NAME[,NAME...]", help=text)


def keep_old_name(parser: Any, action: argparse.Action, old_name: str) -> None:
    """Let an option go on working under the name that it was released with, which `--help` does not list."""
    parser.add_argument(
        old_name,
        dest=action.dest,
        nargs=action.nargs,
        type=action.type,
        default=argparse.SUPPRESS,
        help=argparse.SUPPRESS,
    )


def note_default_scene(args: argparse.Namespace) -> None:
    """Tell a user who gives their own tracks and no scene that the Forum's is used."""
    if "scene" not in given_settings(args):
        print(f"note: {DEFAULT_SCENE_NOTE} --scene open", file=sys.stderr)


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that the user chose, in `--config` or as options."""
    values = without_ros_own(read_config(args.config)) if args.config else {}
    for name in SETTINGS:
        value = getattr(args, name)
        if value is not None:
            values[name] = value
    return values


def settings_from(args: argparse.Namespace) -> Settings:
    """Return the defaults, with the user's choices."""
    return Settings().updated(given_settings(args))


def bounded(kind: type, low: float, high: float = 1e12) -> Callable[[str], Any]:
    """Return an argparse type for a number in a range."""

    def convert(text: str) -> Any:
        try:
            value = kind(text)
            if low <= value <= high:
                return value
        except ValueError:
            pass
        limit = f"of at least {low:g}" if high == 1e12 else f"from {low:g} to {high:g}"
        raise argparse.ArgumentTypeError(f"expected a {'whole ' if kind is int else ''}number {limit}, not '{text}'")

    return convert
