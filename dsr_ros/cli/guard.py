"""The guard that keeps a command from writing over what it reads. Every command calls it before any work."""

import argparse
import inspect
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

from dsr_ros.errors import DsrError
from dsr_ros.hosts import host_class
from dsr_ros.hosts.learning.model_file import SHIPPED
from dsr_ros.hosts.memory.storage import is_memory
from dsr_ros.io.bags.detection import storage_suffix
from dsr_ros.io.bags.parts import bag_files
from dsr_ros.io.files.writing import check_writable, real_path
from dsr_ros.lab.studies.rivals import split
from dsr_ros.scene.storage import scene_file
from dsr_ros.settings import Settings
from dsr_ros.walls.map_file import map_files

_NOT_INPUTS = ("output", "plot", "animate", "work", "data")
"""Any other option whose values are paths is taken for an input, so a new one is protected from the start."""


class Output(NamedTuple):
    """Something that a command will write."""

    option: str
    """The option with which the user can move it."""
    path: Path | None
    """None if it was not asked for."""
    is_bag: bool = False


def guard_outputs(
    args: argparse.Namespace,
    settings: Settings,
    outputs: Iterable[Output],
    also_reads: Iterable[Path] = (),
    makes: str = "",
) -> None:
    """Refuse an output that would replace an input, another output, a memory or a recording, or that cannot be written.

    The inputs are the files that the options and settings name, and `also_reads`. `makes` is a setting whose file the
    command makes rather than reads, as `dsr train` makes the `model` that a parameter file names. Given as an option,
    it still counts as an input.
    """
    inputs = [*_option_files(args), *_predictor_files(args), *also_reads]
    for name, value in vars(settings).items():
        if name != makes or getattr(args, name) is not None:
            inputs += _setting_files(name, value)

    wanted = [(output, output.path) for output in outputs if output.path is not None]
    for output, path in wanted:
        advice = f"name another output with {output.option}"
        for source in inputs:
            if _is_same(path, source):
                raise DsrError(f"the output {path} is the input {source}; {advice}")
            if _holds(path, source):
                raise DsrError(f"the output {path} holds the input {source}; {advice}")
        if is_memory(real_path(path)):
            raise DsrError(f"{path} is a memory file; {advice}")
        if not output.is_bag:
            if storage_suffix(real_path(path)):
                raise DsrError(f"{path} is a recording; {advice}")
            check_writable(path)

    for (first, first_path), (second, second_path) in permutations(wanted, 2):
        if _is_same(first_path, second_path) or _holds(first_path, second_path):
            raise DsrError(f"{first.option} and {second.option} would both write {first_path}; give each its own name")


def _option_files(args: argparse.Namespace) -> Iterator[Path]:
    for name, given in vars(args).items():
        if name in _NOT_INPUTS:
            continue
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, Path):
                path = _expanded(value)
                yield path
                yield from bag_files(path)


def _predictor_files(args: argparse.Namespace) -> Iterator[Path]:
    """Yield the files that `--hosts NAME[,KEY=VALUE...]` names."""
    for text in getattr(args, "hosts", None) or ():
        host, changes = split(text)
        yield from _setting_files("host", host)
        for name, value in changes.items():
            yield from _setting_files(name, value)


def _setting_files(name: str, value: str) -> list[Path]:
    """List the files that are read because of one setting."""
    if name == "scene" and value != "open":
        return [scene_file(value)]
    if name == "model":
        return [_expanded(value)] if value else list(SHIPPED.glob("*.npz"))
    if name == "memory_file" and value:
        return [_expanded(value)]
    if name == "map_file" and value:
        return map_files(value)
    if name == "host" and ":" in value:
        with suppress(DsrError):  # the command will say why it cannot be loaded
            return [Path(inspect.getfile(host_class(value)))]
    return []


def _expanded(path: str | Path) -> Path:
    return Path(os.path.expanduser(path))


def _is_same(first: Path, second: Path) -> bool:
    """Tell whether two paths name one file, which need not exist yet."""
    try:
        return real_path(first).samefile(real_path(second))
    except OSError:
        return real_path(first) == real_path(second)


def _holds(folder: Path, path: Path) -> bool:
    """Tell whether a path lies anywhere below a folder, or the folder holds a link to it."""
    if any(_is_same(folder, parent) for parent in real_path(path).parents):
        return True
    return any(_is_same(entry, path) for entry in real_path(folder).glob("*"))
