"""Where the package's files are, and how any file is decoded and written."""

import codecs
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from dsr_ros import limits
from dsr_ros.errors import DsrError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def share(*parts: str) -> Path:
    """A file of `config/` or `msg/`: inside the package once installed, else in the checkout."""
    package = Path(__file__).parent
    root = package / "share" if (package / "share").is_dir() else package.parent
    return root.joinpath(*parts)


def cache_folder(name: str) -> Path:
    """A folder of the user's cache. It may not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dsr_ros" / name


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at; it becomes `path` only if the block succeeds."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
    except OSError as error:
        raise DsrError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield scratch / path.name
        os.replace(scratch / path.name, path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def check_writable(path: Path) -> None:
    """Refuse an output file now, rather than after the work that fills it."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise DsrError(f"cannot write {path}: it is a folder")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise DsrError(f"cannot write {path}: {folder} is not a writable folder")


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, if it has at most `limit` bytes."""
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as stream:
                if len(data := stream.read(limit + 1)) <= limit:  # a pipe has no size
                    return data
    except OSError as error:
        raise DsrError(f"cannot read {path}: {error.strerror}") from None
    raise DsrError(f"{path} is over the limit of {limit // 2**20} MB")


def decode(data: bytes, name: str) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or a Windows code page, with `\\n` line ends."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:64]
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 3:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            logging.getLogger(__name__).warning("%s is not Unicode text, and is read as Windows-1252", name)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DsrError(f"{name}, line {line}: binary data, where text was expected")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


class _UniqueKeyLoader(yaml.SafeLoader):
    """Refuses a key given twice, where plain YAML would keep the last one silently."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> dict[Any, Any]:
    """A YAML file that holds a mapping; an empty file is an empty mapping."""
    text = decode(read_bytes(path, limits.YAML_BYTES), str(path)).replace("\xa0", " ")
    try:
        content = yaml.load(text, _UniqueKeyLoader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        raise DsrError(f"{where}: not valid YAML: {getattr(error, 'problem', error)}") from None
    if content is not None and not isinstance(content, dict):
        raise DsrError(f"{path}: expected lines of the form 'key: value'")
    return content or {}
