"""Message classes made from `.msg` files: plain dataclasses that check nothing, and hold numpy arrays."""

import re
from dataclasses import field, make_dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.io.bags.definitions import definition

CODES = {"bool": "?", "byte": "B", "char": "B", "float32": "f", "float64": "d"}
"""ROS's numbers, as `struct` and numpy call them."""
CODES |= {f"int{bits}": code for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)}
CODES |= {f"uint{bits}": code for bits, code in zip((8, 16, 32, 64), "BHIQ", strict=True)}
_LINE = re.compile(r"^\s*([\w/]+)(?:<=\d+)?(\[(\d*)[^\]]*\])?[ \t]+(\w+)[ \t]*(?:=([^#\n]*))?", re.MULTILINE)


class Field(NamedTuple):
    name: str
    kind: str
    """One of `CODES`, `string`, or a message's full type name."""
    is_array: bool
    length: int
    """Of a fixed array; 0 for a sequence, whose length is sent with it."""


@cache
def plain_class(type_name: str) -> Any:
    """The class of a type such as `std_msgs/msg/Header`. A field that is left out is zero, or empty."""
    fields, constants = [], {}
    for kind, brackets, length, name, value in _LINE.findall(definition(type_name)):
        if value:
            constants[name] = _constant(kind, value.strip())
        else:
            fields.append(Field(name, _full_kind(kind, type_name), bool(brackets), int(length or 0)))
    fields = fields or [Field("structure_needs_at_least_one_member", "uint8", False, 0)]
    members = [(one.name, Any, _default(one)) for one in fields]
    namespace = {**constants, "__msgtype__": type_name, "__fields__": fields}
    return make_dataclass(type_name.rpartition("/")[2], members, namespace=namespace, slots=True)


def _full_kind(kind: str, owner: str) -> str:
    if kind in CODES or kind == "string":
        return kind
    package, _, name = kind.rpartition("/")
    return f"{(package or owner).partition('/')[0]}/msg/{name}"


def _constant(kind: str, text: str) -> Any:
    if kind == "string":
        return text.strip("'\"")
    if kind == "bool":
        return text.lower() in ("true", "1")
    return float(text) if kind.startswith("float") else int(text, 16 if "x" in text else 10)


def _default(one: Field) -> Any:
    if one.kind in CODES:
        return field(default_factory=partial(np.zeros, one.length, CODES[one.kind])) if one.is_array else 0
    make = str if one.kind == "string" else plain_class(one.kind)
    return field(default_factory=(lambda: [make() for _ in range(one.length)]) if one.is_array else make)
