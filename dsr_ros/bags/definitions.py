"""Message definitions: ours, and those that a bag does not carry."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from dsr_ros.errors import DsrError
from dsr_ros.files import share

_IDL_PART = "=" * 80 + "\nIDL: "


@cache
def own_types() -> Typestore:
    """Jazzy's common messages and those of `msg/`."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in sorted(share("msg").glob("*.msg")):
        store.register(get_types_from_msg(path.read_text(encoding="utf-8"), f"dsr_ros/msg/{path.stem}"))
    return store


def types_of(type_name: str, definition: str) -> Typestore:
    """A type and its parts, from the text that a bag carries or, if that is empty, from this machine."""
    types: dict[str, Any] = {}
    if definition.startswith(_IDL_PART):
        for part in definition.split(_IDL_PART)[1:]:
            types |= get_types_from_idl(part.partition("\n")[2])
    elif definition.strip():
        types |= get_types_from_msg(definition, type_name)
    waiting, seen = [type_name], set()
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            types[name] = types.get(name) or _installed(name)
            waiting += _parts(types[name][1])
    store = get_typestore(Stores.EMPTY)
    store.register({name: types[name] for name in seen})
    return store


def _parts(fields: Any) -> list[str]:
    """The message types among some fields."""
    kinds = [
        detail[0] if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (kind, detail) for _, (kind, detail) in fields
    ]
    return [name for kind, name in kinds if kind == Nodetype.NAME]


def _installed(name: str) -> Any:
    if name in own_types().fielddefs:
        return own_types().fielddefs[name]
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (path := Path(prefix, "share", f"{name}.msg")).is_file():
            return get_types_from_msg(path.read_text(encoding="utf-8"), name)[name]
    raise DsrError(
        f"the bag does not carry the definition of {name}, as is usual before ROS 2 Iron; "
        f"source the workspace that has {name.partition('/')[0]}, and try again"
    )
