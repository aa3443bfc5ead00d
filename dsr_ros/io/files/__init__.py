"""Where the package's files are, and how any file is decoded and written."""

import os
from pathlib import Path

from dsr_ros.io.files.text import decode, read_bytes
from dsr_ros.io.files.writing import atomic, check_writable
from dsr_ros.io.files.yaml_files import read_yaml

__all__ = ["atomic", "cache_folder", "check_writable", "decode", "read_bytes", "read_yaml", "share"]


def share(*parts: str) -> Path:
    """Return a path in `config/`, `msg/` or `resource/`, of the installed package or else of the checkout."""
    package = Path(__file__).parents[2]
    root = package / "share" if (package / "share").is_dir() else package.parent
    return root.joinpath(*parts)


def cache_folder(name: str) -> Path:
    """Return a folder of the user's cache. It may not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dsr_ros" / name
