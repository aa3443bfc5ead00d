"""Reads YAML files in bounded time and memory, and with no value changed by YAML's guesses at its type."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.io.files.text import decode, read_bytes

_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TEXT = "tag:yaml.org,2002:str"
_MAX_EXPANDED_CHARACTERS = 4 * limits.YAML_BYTES
_BAD_TAG_ERRORS = (ValueError, LookupError, AttributeError, TypeError)
_LONGEST_NUMBER = 100  # characters; converting a number takes time by the square of its length
_MISREAD = re.compile(r"[-+]?0[\d_]+$|.*:|\d{4}-\d|=$")  # YAML 1.1 has 010 in base 8, 2:15 in base 60, and dates


class _Loader(_SafeLoader):
    """A loader that keeps as text what YAML would misread, and refuses a key that is given twice."""

    def stays_text(self, value: str) -> bool:
        return len(value) > _LONGEST_NUMBER or bool(_MISREAD.match(value))

    def resolve(self, kind: type, value: str, implicit: Any) -> str:
        if kind is yaml.ScalarNode and self.stays_text(value):
            return _TEXT
        return super().resolve(kind, value, implicit)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise _problem(f"'{key.value[:40]}' is given twice", key)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _TextLoader(_Loader):
    """A loader that keeps every value as text, except an empty one and the merge key."""

    def stays_text(self, value: str) -> bool:
        return value not in ("", "<<")


def read_yaml(path: Path, as_text: bool = False) -> dict[Any, Any]:
    """Return the mapping in a YAML file. An empty file is an empty mapping.

    `010`, `2:15` and dates stay text, for the caller to convert. With `as_text` every value does, `no` and `1.10` too.
    """
    text = decode(read_bytes(path, limits.YAML_BYTES), str(path)).replace("\xa0", " ")
    try:
        _check_size(text)
        content = yaml.load(text, _TextLoader if as_text else _Loader)
    except (yaml.YAMLError, *_BAD_TAG_ERRORS) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = str(getattr(error, "problem", error)).partition("\n")[0][:200]
        if mark and text[mark.index : mark.index + 1] == "\t":
            problem = "a tab, where YAML needs spaces"
        raise DsrError(f"{where}: not valid YAML: {problem}") from None
    if content is not None and not isinstance(content, dict):
        raise DsrError(f"{path}: expected lines of the form 'key: value'")
    return content or {}


@dataclass(frozen=True)
class _Size:
    """The size of some YAML content, with its aliases written out."""

    values: int
    characters: int
    depth: int


def _check_size(text: str) -> None:
    """Refuse content that is too large or too deep, before any of it is built.

    Aliases of aliases let a tiny file stand for gigabytes (the "billion laughs"), so each counts at its full size.
    """
    values = 0
    characters = 0
    deepest = 0  # The deepest level reached within the innermost open collection.
    opened: list[tuple[str | None, _Size]] = []  # Each open collection's anchor, and the totals at its start.
    anchors: dict[str | None, _Size] = {}
    for event in yaml.parse(text, _SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, _Size(values, characters, deepest)))
            values += 1
            deepest = len(opened)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            anchors[anchor] = _Size(values - before.values, characters - before.characters, deepest - len(opened))
            deepest = max(deepest, before.depth)
        elif isinstance(event, yaml.ScalarEvent):
            if event.tag not in (None, _TEXT) and len(event.value) > _LONGEST_NUMBER:
                raise _problem("a value with a tag is too long", event)
            anchors[event.anchor] = _Size(1, len(event.value), 0)
            values += 1
            characters += len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise _problem(f"the alias *{event.anchor} refers to nothing, or to what contains it", event)
            aliased = anchors[event.anchor]
            values += aliased.values
            characters += aliased.characters
            deepest = max(deepest, len(opened) + aliased.depth)
        if deepest > limits.YAML_DEPTH:
            raise _problem(f"it is nested over the limit of {limits.YAML_DEPTH} levels", event)
        if values > limits.YAML_VALUES or characters > _MAX_EXPANDED_CHARACTERS:
            limit = f"{limits.YAML_VALUES:,} values or {_MAX_EXPANDED_CHARACTERS // 2**20} MB"
            raise _problem(f"with any aliases written out, it is over the limit of {limit}", event)


def _problem(text: str, place: Any) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=place.start_mark)
