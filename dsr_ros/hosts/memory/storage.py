"""Reads and writes the memory file: what goalnet has learned of a place.

The file is an `.npz`, and never a pickle. It has the arrays of the grid's points, which `grid` calls *nodes*, and a
JSON description under `meta`. A *check* is one comparison of a prediction with where the person then went.
"""

import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.learning.model_file import read_arrays
from dsr_ros.hosts.memory.grid import CAPACITY, MAX_CORRECTION, MODES, WIDTH, Nodes
from dsr_ros.hosts.memory.learner import MAX_TRUST, MIN_TRUST
from dsr_ros.io.files import atomic
from dsr_ros.planar import Array

KIND = "dsr_ros memory"
FORMAT_VERSION = 2
_MAX_BYTES = 2**24
_MAX_EVIDENCE = 1e6  # checks at one node


class Stored(NamedTuple):
    """What a file holds."""

    nodes: Nodes
    frame: str
    """The fixed frame in which it was learned."""
    tracks: int
    """How many tracks it has learned from."""
    trust: float
    """The memory's greatest weight in its mixture with the network."""
    gain: float
    """The recent mean log of how much likelier the memory made the truth."""


def read_memory(path: Path) -> Stored:
    """Read a memory file of any released format, or say why it is none."""
    try:
        meta, arrays = read_arrays(path, _MAX_BYTES)
        if meta.get("kind") != KIND:
            raise ValueError("it is another kind of file")
        version = meta["format_version"]
        if version not in range(1, FORMAT_VERSION + 1):
            raise DsrError(
                f"{path} has format version {version}, but this dsr_ros reads 1 to {FORMAT_VERSION}; upgrade dsr_ros"
            )
        people = _estimate_people(arrays["evidence"], meta["tracks"]) if version == 1 else arrays["people"]
        nodes = Nodes(arrays["keys"], arrays["corrections"], arrays["evidence"], people)
        stored = Stored(nodes, meta["frame"], meta["tracks"], meta["trust"], meta["gain"])
        _validate(stored)
    except DsrError:
        raise
    except Exception as error:  # zipfile, zlib, numpy and json each have errors of their own
        raise DsrError(f"{path} is damaged, or is no memory file: {error}") from None
    return stored


def is_memory(path: Path) -> bool:
    """Return whether a file can be opened, and says that it is a memory. Its content is not validated."""
    try:
        return path.is_file() and bool(read_arrays(path, _MAX_BYTES)[0]["kind"] == KIND)
    except Exception:
        return False


def write_memory(path: Path, stored: Stored) -> None:
    """Write the file whole or not at all, even if the power fails."""
    meta = {
        "kind": KIND,
        "format_version": FORMAT_VERSION,
        "frame": stored.frame,
        "tracks": stored.tracks,
        "trust": stored.trust,
        "gain": stored.gain,
    }
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, meta=np.array(json.dumps(meta)), **stored.nodes._asdict())
        stream.flush()
        os.fsync(stream.fileno())


def _estimate_people(evidence: Array, tracks: int) -> Array:
    """Estimate the people at each node for format version 1, which counted only checks.

    Someone who walks past a node leaves about one check's worth of evidence there.
    """
    return np.asarray(np.minimum(evidence.sum(axis=1), tracks), np.float32)


def _validate(stored: Stored) -> None:
    """Raise `ValueError` if a file's content could not have been learned."""
    nodes = stored.nodes
    count = len(nodes.keys)
    layout = [(array.shape, array.dtype) for array in nodes]
    expected_layout = [
        ((count,), np.int64),
        ((count, WIDTH), np.float32),
        ((count, MODES), np.float32),
        ((count,), np.float32),
    ]
    if layout != expected_layout or count > CAPACITY:
        raise ValueError("its arrays do not fit each other")
    if ((nodes.keys < 0) | (nodes.keys == np.iinfo(np.int64).max)).any():
        raise ValueError("a node's key is out of range")
    if len(np.unique(nodes.keys)) < count:
        raise ValueError("two nodes have the same key")
    if not isinstance(stored.frame, str):
        raise ValueError("its frame is not text")
    if not isinstance(stored.tracks, int) or stored.tracks < 0:
        raise ValueError("its number of tracks is not a whole number of zero or more")
    in_range = [
        (np.abs(nodes.corrections) <= MAX_CORRECTION).all(),
        ((nodes.evidence >= 0) & (nodes.evidence < _MAX_EVIDENCE)).all(),
        ((nodes.people >= 0) & np.isfinite(nodes.people)).all(),
        MIN_TRUST <= stored.trust <= MAX_TRUST,
        abs(stored.gain) <= MAX_CORRECTION,
    ]
    if not all(in_range):
        raise ValueError("a number is out of range")
