"""The libraries that only pip has. The live nodes never need them, so each is loaded when it is first used."""

import sys
from importlib import import_module
from typing import Any

from dsr_ros.errors import DsrError


class Extra:
    """A module that is imported on first use. If that is missing or too old, using it says what to install."""

    def __init__(self, module: str, package: str, purpose: str) -> None:
        self._module = module
        self._package = package
        self._purpose = purpose

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as when a tool inspects this object
            raise AttributeError(name)
        try:
            return getattr(import_module(self._module), name)
        except (ModuleNotFoundError, AttributeError):
            raise DsrError(
                f"{self._purpose} need {self._package}: pip install --upgrade {self._package} "
                "(on Ubuntu 24.04, add --user --break-system-packages)"
            ) from None


interfaces = Extra("rosbags.interfaces", "rosbags", "bags")
rosbag1 = Extra("rosbags.rosbag1", "rosbags", "bags")
rosbag2 = Extra("rosbags.rosbag2", "rosbags", "bags")
typesys = Extra("rosbags.typesys", "rosbags", "bags")
lz4 = Extra("lz4.frame", "lz4", "lz4 files")
zstd = Extra("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd", "backports.zstd", "zstd files")


def require_rosbags() -> None:
    """Raise a `DsrError` if `rosbags` is missing or too old, before any work is done that would be lost."""
    _ = rosbag2.StoragePlugin  # the newest of the parts that we use
