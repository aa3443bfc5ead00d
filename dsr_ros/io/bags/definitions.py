"""Message definitions: ours, this machine's, and those of a bag."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.io.files import share
from dsr_ros.io.files.extras import interfaces, typesys

_IDL_PART = "=" * 80 + "\nIDL: "


def _msg_file(type_name: str) -> str:
    """Empty if this machine has none."""
    package, _, name = type_name.partition("/")
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [share()] if package == "dsr_ros" else [Path(prefix, "share", package) for prefix in prefixes]
    for folder in folders:
        if (path := folder / f"{name}.msg").is_file():
            return path.read_text(encoding="utf-8") + "\n"
    return ""


@cache
def own_types() -> Any:
    """Jazzy's common messages and those of `msg/`."""
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for path in sorted(share("msg").glob("*.msg")):
        store.register(typesys.get_types_from_msg(path.read_text(encoding="utf-8"), f"dsr_ros/msg/{path.stem}"))
    return store


def types_of(type_name: str, definition: str) -> Any:
    """A type and its parts, from the text that a bag carries or, if that is empty, from this machine."""
    types: dict[str, Any] = {}
    if definition.startswith(_IDL_PART):
        for part in definition.split(_IDL_PART)[1:]:
            types |= typesys.get_types_from_idl(part.partition("\n")[2])
    elif definition.strip():
        types |= typesys.get_types_from_msg(definition, type_name)
    waiting, seen = [type_name], set()
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            types[name] = types.get(name) or _installed(name)
            waiting += _parts(types[name][1])
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    store.register({name: types[name] for name in seen})
    return store


def _parts(fields: Any) -> list[str]:
    """The message types among some fields."""
    node = interfaces.Nodetype
    kinds = [detail[0] if kind in (node.ARRAY, node.SEQUENCE) else (kind, detail) for _, (kind, detail) in fields]
    return [name for kind, name in kinds if kind == node.NAME]


def _installed(name: str) -> Any:
    if name in own_types().fielddefs:
        return own_types().fielddefs[name]
    if text := _msg_file(name):
        return typesys.get_types_from_msg(text, name)[name]
    raise DsrError(
        f"the bag does not carry the definition of {name}, as is usual before ROS 2 Iron; "
        f"source the workspace that has {name.partition('/')[0]}, and try again"
    )
