"""Finds message definitions: those of dsr_ros, those that are installed, and those that a bag carries."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.io.files import share
from dsr_ros.io.files.extras import interfaces, typesys

_IDL_PART = "=" * 80 + "\nIDL: "


def _msg_file(type_name: str) -> str:
    """Return the text of a type's installed `.msg` file, or an empty string."""
    package, _, name = type_name.partition("/")
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [share()] if package == "dsr_ros" else [Path(prefix, "share", package) for prefix in prefixes]
    for folder in folders:
        path = folder / f"{name}.msg"
        if path.is_file():
            return path.read_text(encoding="utf-8") + "\n"
    return ""


@cache
def own_types() -> Any:
    """Return a type store with Jazzy's common messages and those of `msg/`."""
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for path in sorted(share("msg").glob("*.msg")):
        store.register(typesys.get_types_from_msg(path.read_text(encoding="utf-8"), f"dsr_ros/msg/{path.stem}"))
    return store


def types_of(type_name: str, definition: str) -> Any:
    """Return a store of a type and its parts, from the text that a bag carries or else from installed packages."""
    types: dict[str, Any] = {}
    if definition.startswith(_IDL_PART):
        for part in definition.split(_IDL_PART)[1:]:
            types |= typesys.get_types_from_idl(part.partition("\n")[2])
    elif definition.strip():
        types |= typesys.get_types_from_msg(definition, type_name)
    waiting = [type_name]
    seen = set()
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            types[name] = types.get(name) or _installed(name)
            waiting += _parts(types[name][1])
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    store.register({name: types[name] for name in seen})
    return store


def _parts(fields: Any) -> list[str]:
    """Return the message types among some fields."""
    node = interfaces.Nodetype
    names = []
    for _, (kind, detail) in fields:
        if kind in (node.ARRAY, node.SEQUENCE):
            kind, detail = detail[0]  # The type of its elements.
        if kind == node.NAME:
            names.append(detail)
    return names


def _installed(name: str) -> Any:
    if name in own_types().fielddefs:
        return own_types().fielddefs[name]
    text = _msg_file(name)
    if text:
        return typesys.get_types_from_msg(text, name)[name]
    raise DsrError(
        f"the bag does not carry the definition of {name}, as is usual before ROS 2 Iron; "
        f"source the workspace that has {name.partition('/')[0]}, and try again"
    )
