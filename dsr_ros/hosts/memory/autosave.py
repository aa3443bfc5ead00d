"""Starts a learner from `memory_file`, and replaces that file only when nothing good can be lost.

The file may hold months of learning, while the frame has shifted or the robot is somewhere else. So each check also
scores the file as it was last saved, and the file is replaced only while people still walk as it says. A frame such as
`odom` starts anew with the robot, so there a file from an earlier run is never replaced.
"""

import logging
import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from dsr_ros.errors import DsrError
from dsr_ros.hosts.memory.checks import Checks
from dsr_ros.hosts.memory.grid import CorrectionGrid
from dsr_ros.hosts.memory.learner import Learner
from dsr_ros.hosts.memory.storage import Stored, read_memory, write_memory
from dsr_ros.io.files import check_writable
from dsr_ros.settings import Settings

_log = logging.getLogger(__name__)

_TRANSIENT_FRAME_WORDS = ("odom", "base_link", "base_footprint")  # the names of REP 105 and REP 120
_MIN_USEFUL_GAIN = 0.05  # log likelihood per check; a file that never predicted better may just be noise
_ALLOWED_LOSS = 15.0  # log likelihood that a useful file may lose to the network before it is contradicted
_ALLOWED_LOSS_PER_CHECK = 0.05  # the same, in addition
_MAX_UNCOVERED_CHECKS = 100  # after this many checks, some must have been at places that the file covers
_USE_MAP = "Set frame to 'map', or to another frame that survives a reboot"


def survives_reboot(frame: str) -> bool:
    """Say whether a frame's origin stays where it is when the robot restarts, to judge by its name."""
    return not any(word in frame.lower() for word in _TRANSIENT_FRAME_WORDS)


def frame_warning(settings: Settings) -> str:
    """Return a warning if `memory_file` is used in a frame that does not survive a reboot, and else an empty string."""
    if not settings.memory_file or survives_reboot(settings.frame):
        return ""
    return (
        f"memory_file is used in the frame '{settings.frame}', whose origin moves when the robot restarts, so what "
        f"was learned will then lie in the wrong place. {_USE_MAP}"
    )


@dataclass
class _Agreement:
    """How the file has predicted since it was last read or written."""

    checks: int = 0
    covered_checks: int = 0
    gain: float = 0.0
    """Its log likelihood less the network's, summed over the checks."""


class MemoryFile:
    """Starts a learner from `settings.memory_file`, and saves it there when asked to."""

    def __init__(self, settings: Settings, learner: Learner) -> None:
        self._path = Path(os.path.realpath(Path(settings.memory_file).expanduser()))  # so that a link stays one
        self._frame = settings.frame.lstrip("/")
        self._learner = learner
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._signature = self._signature_on_disk()
        self._saved_grid = CorrectionGrid()
        self._saved_is_useful = False
        self._agreement = _Agreement()
        self._unreadable = False
        self._origin_may_have_moved = False
        self.trouble = ""
        """Why the file was not read, or was not written last time."""
        warning = frame_warning(settings)
        if warning:
            _log.warning(warning)
        try:
            if self._signature:
                self._load()
        except DsrError as error:
            self._unreadable = True
            self.trouble = f"{error}. It is left as it is, and nothing is saved; move it, or set another memory_file"

    def compare(self, all_checks: Sequence[Checks]) -> None:
        """Score the file as it stands by these checks."""
        for checks in all_checks:
            gains = checks.score(self._saved_grid.corrections(checks.cells)).gains
            self._agreement.checks += len(gains)
            self._agreement.covered_checks += int(self._saved_grid.covers(checks.cells).sum())
            self._agreement.gain += float(gains.sum())

    def save(self, wait: bool = True) -> None:
        """Replace the file if something was learned and that is safe. If it is not safe, `trouble` says why."""
        if self._writing and not (wait or self._writing.done()):
            return
        self._finish_writing()
        up_to_date = self._signature is not None and self._agreement.checks == 0
        if self._unreadable or up_to_date:
            return
        reason = self._reason_to_keep()
        if reason:
            self.trouble = f"the memory file {self._path} {reason}"
            return
        if not wait and self._saved_is_useful and self._agreement.gain < 0:
            return  # Wait for more checks. In a quiet place, a shifted frame would else wear the file down by degrees.
        learner = self._learner
        stored = Stored(learner.grid.nodes(), self._frame, learner.tracks, learner.trust, learner.gain)
        self._writing = self._writer.submit(self._write, stored)
        if wait:
            self._finish_writing()

    def set_aside(self) -> Path | None:
        """Give the file a new name, which is returned, so that a fresh memory can take its place."""
        self.save()
        if not self._path.is_file():
            return None
        names = (self._path.with_name(f"{self._path.stem}.{number}{self._path.suffix}") for number in count(1))
        return self._path.rename(next(name for name in names if not os.path.lexists(name)))

    def _load(self) -> None:
        stored = read_memory(self._path)
        if stored.frame != self._frame:
            raise DsrError(f"{self._path} is the memory of a place in the frame '{stored.frame}', not '{self._frame}'")
        self._origin_may_have_moved = stored.tracks > 0 and not survives_reboot(self._frame)
        self._start_comparing(stored)
        self._learner.grid = CorrectionGrid(stored.nodes)
        self._learner.tracks = stored.tracks
        self._learner.trust = stored.trust
        self._learner.gain = stored.gain

    def _reason_to_keep(self) -> str:
        """Return why the file must not be replaced, or an empty string if it may be."""
        if self._signature_on_disk() not in (self._signature, None):
            return "was changed by another program, and is left as it is; give each host node a file of its own"
        if self._origin_may_have_moved:
            return (
                f"is from an earlier run in the frame '{self._frame}', whose origin may have moved since. "
                f"It is left as it is, and nothing is saved. {_USE_MAP}, and start a new file"
            )
        mismatch = self._mismatch()
        if not mismatch:
            return ""
        if not survives_reboot(self._frame):
            return (
                f"does not fit: {mismatch}. The frame '{self._frame}' has probably drifted or restarted. "
                f"The file is left as it is while that lasts. {_USE_MAP}, and start a new file"
            )
        return (
            f"does not fit: {mismatch}. Either the frame '{self._frame}' has shifted, as with a new map or poor "
            "localisation, or this is another place. The file is left as it is while that lasts; "
            "if the change is for good, set another memory_file"
        )

    def _mismatch(self) -> str:
        """Return how people contradict the file, or an empty string if they do not."""
        agreement = self._agreement
        if len(self._saved_grid) and agreement.checks >= _MAX_UNCOVERED_CHECKS and agreement.covered_checks == 0:
            return "nobody walks where it knows the ground"
        allowed_loss = _ALLOWED_LOSS + _ALLOWED_LOSS_PER_CHECK * agreement.covered_checks
        if self._saved_is_useful and agreement.gain < -allowed_loss:
            return "people here do not walk as it says"
        return ""

    def _write(self, stored: Stored) -> None:
        check_writable(self._path)
        write_memory(self._path, stored)
        self._signature = self._signature_on_disk()
        self._start_comparing(stored)

    def _start_comparing(self, stored: Stored) -> None:
        """Keep a copy of the file, to score it by what people do from now on."""
        self._saved_grid = CorrectionGrid(stored.nodes)
        self._saved_is_useful = stored.gain > _MIN_USEFUL_GAIN
        self._agreement = _Agreement()

    def _finish_writing(self) -> None:
        """Wait for the writing that is under way, and note how it went."""
        if self._writing is None:
            return
        error = self._writing.exception()
        self._writing = None
        self.trouble = "" if error is None else f"what was learned is not saved: {error}"

    def _signature_on_disk(self) -> tuple[int, int] | None:
        """Return the file's time of change and its size, or None if it is not there."""
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
