"""The memory file: an `.npz` of the nodes, with a JSON description under `meta`. Never a pickle.

The file may hold months of learning, and what is in view now may be another floor, or a robot that is lost. So it is
replaced only while it is the file that was last read or written here, and people still walk as it says.
"""

import json
import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.files import atomic, check_writable
from dsr_ros.hosts.learning.model_file import read_arrays
from dsr_ros.hosts.memory.habits import CAPACITY, LIMIT, MODES, WIDTH, Habits, Nodes
from dsr_ros.hosts.memory.learner import TRUST, Checks, Learner
from dsr_ros.settings import Settings

KIND = "dsr_ros memory"
FORMAT_VERSION = 1
_BYTES = 2**24
_PROVEN = 0.05  # the gain from which a file can be contradicted; one that never predicted well may just be noise
_DOUBT = 0.05, 15.0  # it is when its log likelihood is below the network's by the first a check, and the second besides
_STRANGERS = 100  # checks on ground that it does not know, after which it must have met some on ground that it does


class Stored(NamedTuple):
    """What a file holds."""

    nodes: Nodes
    frame: str
    tracks: int
    trust: float
    gain: float


def read_memory(path: Path) -> Stored:
    """Read a memory file, or say why it is none."""
    try:
        meta, arrays = read_arrays(path, _BYTES)
        if meta.get("kind") != KIND:
            raise ValueError("it is another kind of file")
        if (version := meta["format_version"]) == FORMAT_VERSION:
            nodes = Nodes(*(arrays[name] for name in Nodes._fields))
            return _checked(Stored(nodes, *(meta[name] for name in Stored._fields[1:])))
    except DsrError:
        raise
    except Exception as error:  # zipfile, zlib, numpy and json each have errors of their own
        raise DsrError(f"{path} is damaged, or is no memory file: {error}") from None
    raise DsrError(f"{path} has format version {version}, but this dsr_ros reads {FORMAT_VERSION}; upgrade dsr_ros")


def is_memory(path: Path) -> bool:
    """Whether a file says that it is a memory, sound or not."""
    try:
        return path.is_file() and bool(read_arrays(path, _BYTES)[0]["kind"] == KIND)
    except Exception:
        return False


def write_memory(path: Path, stored: Stored) -> None:
    """Write it whole or not at all, even if the power fails."""
    meta = {"kind": KIND, "format_version": FORMAT_VERSION} | dict(zip(Stored._fields[1:], stored[1:], strict=True))
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, meta=np.array(json.dumps(meta)), **stored.nodes._asdict())
        stream.flush()
        os.fsync(stream.fileno())


def _checked(stored: Stored) -> Stored:
    (keys, corrections, evidence), count = stored.nodes, len(stored.nodes.keys)
    layout = [(array.shape, array.dtype) for array in stored.nodes]
    if layout != [((count,), np.int64), ((count, WIDTH), np.float32), ((count, MODES), np.float32)] or count > CAPACITY:
        raise ValueError("its arrays do not fit each other")
    if len(np.unique(keys[(keys >= 0) & (keys < np.iinfo(np.int64).max)])) < count:
        raise ValueError("a node is there twice, or is nowhere")
    if not (isinstance(stored.frame, str) and isinstance(stored.tracks, int) and stored.tracks >= 0):
        raise ValueError("its frame is no name, or its tracks no count")
    within = (np.abs(corrections) <= LIMIT).all() and ((evidence >= 0) & (evidence < 1e6)).all()
    if not (within and TRUST[0] <= stored.trust <= TRUST[1] and abs(stored.gain) <= LIMIT):
        raise ValueError("a number is out of range")
    return stored


class MemoryFile:
    """Starts a learner from `settings.memory_file`, and saves it there when asked to."""

    def __init__(self, settings: Settings, learner: Learner) -> None:
        self._path = Path(os.path.realpath(Path(settings.memory_file).expanduser()))  # so that a link stays one
        self._frame, self._learner = settings.frame.lstrip("/"), learner
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._version = self._version_on_disk()
        self._saved, self._saved_gain = Habits(), 0.0
        self._since = np.zeros(3)  # the checks since then, those on ground that the file knows, and its gain on them
        self._refused = False
        self.trouble = ""
        """Why the file was not read, or was not written last time."""
        try:
            if self._version:
                self._load()
        except DsrError as error:
            self._refused = True
            self.trouble = f"{error}. It is left as it is, and nothing is saved; move it, or set another memory_file"

    def compare(self, made: Sequence[Checks]) -> None:
        """Judge the file as it stands by these checks."""
        for checks in made:
            gains = checks.judge(self._saved.corrections(checks.where))[2]
            self._since += len(gains), self._saved.knows(checks.where).sum(), gains.sum()

    def save(self, wait: bool = True) -> None:
        """Replace the file if there is news and that is safe. If it is not, `trouble` says why."""
        if self._writing and not (wait or self._writing.done()):
            return
        self._finish()
        if self._refused or (self._version and not self._since[0]):
            return
        if objection := self._objection():
            self.trouble = f"the memory file {self._path} {objection}"
            return
        learner = self._learner
        stored = Stored(learner.habits.nodes(), self._frame, learner.tracks, learner.trust, learner.gain)
        self._writing = self._writer.submit(self._write, stored)
        if wait:
            self._finish()

    def _load(self) -> None:
        stored, learner = read_memory(self._path), self._learner
        if stored.frame != self._frame:
            raise DsrError(f"{self._path} is the memory of a place in the frame '{stored.frame}', not '{self._frame}'")
        self._hold(stored)
        learner.habits = Habits(stored.nodes)
        learner.tracks, learner.trust, learner.gain = stored[2:]

    def _objection(self) -> str:
        checks, known, gain = self._since
        if self._version_on_disk() not in (self._version, None):
            return "was changed by another program, and is left as it is; give each host node a file of its own"
        elsewhere = len(self._saved) and checks >= _STRANGERS and not known
        if elsewhere or (self._saved_gain > _PROVEN and gain < -(_DOUBT[0] * known + _DOUBT[1])):
            sign = "nobody walks where it knows the ground" if elsewhere else "people here do not walk as it says"
            return (
                f"seems to be of another place: {sign}. It is left as it is while that lasts; "
                "give each floor a file of its own, or delete it if the place has changed"
            )
        return ""

    def _write(self, stored: Stored) -> None:
        check_writable(self._path)
        write_memory(self._path, stored)
        self._version = self._version_on_disk()
        self._hold(stored)

    def _hold(self, stored: Stored) -> None:
        """Keep a copy of the file, to judge it by what people do from now on."""
        self._saved, self._saved_gain, self._since = Habits(stored.nodes), stored.gain, np.zeros(3)

    def _finish(self) -> None:
        """Wait for the writing that is under way, and note how it went."""
        writing, self._writing = self._writing, None
        if writing is not None:
            error = writing.exception()
            self.trouble = "" if error is None else f"what was learned is not saved: {error}"

    def _version_on_disk(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
