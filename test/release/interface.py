"""Describes what programs can rely on, as plain data that a later version is compared with."""

import argparse
import ast
import dataclasses
import enum
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name as resolve

from dsr_ros.cli.main import COMMANDS
from dsr_ros.io.bags.definitions import own_types
from dsr_ros.settings import SETTINGS

ROOT = Path(__file__).parents[2]


def documented_names():
    """The table of docs/python.md."""
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(dsr_ros[\w.]*)` \|(.*)\|$", page, re.MULTILINE)
    return [f"{module}.{name}" for module, names in rows for name in re.findall(r"`([\w.]+)`", names)]


def names_in_examples():
    """What the examples import, since users copy them. The generated messages are held by their hashes."""
    examples = [*ROOT.glob("dsr_ros/nodes/examples/*.py"), ROOT / "dsr_ros" / "hosts" / "example.py"]
    nodes = [node for path in examples for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("dsr_ros")]
    return [f"{node.module}.{alias.name}" for node in imports if node.module != "dsr_ros.msg" for alias in node.names]


def names_in_snippets():
    """What the README's and the manual's snippets import, in blocks and in `python -c` lines alike."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    imports = re.findall(r"\bfrom (dsr_ros[\w.]*) import (\w+(?:, \w+)*)", text)
    return [f"{module}.{name}" for module, names in imports if module != "dsr_ros.msg" for name in names.split(", ")]


def arguments(function):
    """[name, kind, default] of each; a default that is no plain value is only marked as present."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, bool | int | float | str | None) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def describe(thing):
    """A function's arguments; a class's too, with its public members."""
    if inspect.isfunction(thing):
        return {"arguments": arguments(thing)}
    if isinstance(thing, dict):
        return {"members": {key: {} for key in thing}}
    if not inspect.isclass(thing) or not thing.__module__.startswith("dsr_ros"):
        return {}
    if issubclass(thing, Exception):
        return {"members": {base.__name__: {} for base in thing.__mro__[1:]}}
    if issubclass(thing, enum.Enum):
        return {"members": {member.name: {"value": member.value} for member in thing}}
    members = {field.name: {} for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else {}
    for name, member in inspect.getmembers(thing):
        if not name.startswith("_"):
            is_ours = inspect.isroutine(member) and str(getattr(member, "__module__", "")).startswith("dsr_ros")
            members[name] = {"arguments": arguments(member)} if is_ours else {}
    return {"arguments": arguments(thing), "members": members}


def flags(parser, command):
    """{command: {flag or positional: whether it must be given}}, with subcommands."""
    found = {command: {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= flags(inner, f"{command} {name}")
        else:
            names = action.option_strings or [action.dest]
            found[command] |= dict.fromkeys(names, action.required and action.nargs != "*")
    return found


def commands():
    found = {}
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"dsr_ros.cli.{name}").add_arguments(parser)
        found |= flags(parser, name)
    return found


def launch_arguments():
    """Their defaults. The file is read, not imported, so this needs no `launch`."""
    tree = ast.parse((ROOT / "launch" / "pipeline.launch.py").read_text(encoding="utf-8"))
    (table,) = [node.value for node in tree.body if isinstance(node, ast.Assign) and node.targets[0].id == "ARGUMENTS"]
    return {name: default for name, (default, _) in ast.literal_eval(table).items()}


def parameters():
    return {
        name: {"default": setting.default, "range": list(setting.metadata["range"]), "nodes": setting.metadata["nodes"]}
        for name, setting in SETTINGS.items()
    }


def messages():
    """Each type's hash, and its constants, which the hash leaves out."""
    store = own_types()
    return {
        name: {"hash": store.hash_rihs01(name), "constants": {c[0]: c[2] for c in store.fielddefs[name][0]}}
        for name in sorted(store.fielddefs)
        if name.startswith("dsr_ros/")
    }


def whole():
    names = sorted({*documented_names(), *names_in_examples(), *names_in_snippets()})
    return {
        "names": {name: describe(resolve(name)) for name in names},
        "commands": commands(),
        "launch arguments": launch_arguments(),
        "parameters": parameters(),
        "messages": messages(),
    }


def as_text(description):
    """JSON with one entry a line."""
    sections = []
    for section, entries in description.items():
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        sections.append(f" {json.dumps(section)}: {{\n{lines}\n }}")
    return "{\n" + ",\n".join(sections) + "\n}\n"
