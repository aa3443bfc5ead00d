"""Loads scipy on first use, which saves a second where it is not needed."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

_ADDRESS_SPACE = 192 * 2**20  # bytes that scipy and its OpenBLAS take on loading, with a margin


def load_scipy(name: str) -> Any:
    """Import `scipy.<name>`. Raises `MemoryError` where a limit on the address space leaves no room for it."""
    _check_room()
    return import_module(f"scipy.{name}")


@cache
def _check_room() -> None:
    """When OpenBLAS finds no room for its buffer, it tries again for ever, deaf to signals."""
    np.empty(_ADDRESS_SPACE, np.uint8)
