"""Keeps node processes alive, where `launch` is not there to do it."""

import subprocess
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from dsr_ros.errors import EXIT_REFUSED, DsrError
from dsr_ros.nodes.launching import process

_EARLY_EXIT = 3.0  # seconds after its start, within which a process's end counts as a failure to start
_MOST_EARLY_EXITS = 5  # in a row, before a process is given up
_GRACE_PERIOD = 5.0  # seconds in which a process may end by itself, before it is killed


class Supervisor:
    """Runs processes of nodes for the length of a `with` block. `output` is a file descriptor for their logs."""

    def __init__(self, names: Sequence[str], ros_arguments: Sequence[str], output: int | None = None) -> None:
        self._names = names
        self._arguments = ros_arguments
        self._output = output
        self._started_at: dict[str, float] = {}
        self._early_exits: Counter[str] = Counter()
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Supervisor":
        for name in self._names:
            self._start(name)
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.children.values():
            child.terminate()
        deadline = time.monotonic() + _GRACE_PERIOD
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            for child in self.children.values():
                child.wait(max(deadline - time.monotonic(), 0))
        for child in self.children.values():
            child.kill()
            child.communicate()

    def check(self) -> None:
        """Start again whatever has died. Raises `DsrError` where that cannot help."""
        for name, child in self.children.items():
            status = child.poll()
            if status is None:
                continue
            if status == EXIT_REFUSED:
                raise DsrError(f"{name} cannot start, for the reason above")
            if time.monotonic() - self._started_at[name] < _EARLY_EXIT:
                self._early_exits[name] += 1
            else:
                self._early_exits[name] = 0
            if self._early_exits[name] >= _MOST_EARLY_EXITS:
                raise DsrError(f"{name} ended at once {_MOST_EARLY_EXITS} times in a row")
            print(f"{name} ended with the status {status}; starting it again", file=sys.stderr)
            child.communicate()
            self._start(name)

    def _start(self, name: str) -> None:
        command = [sys.executable, "-m", process.__name__, name, process.SUPERVISED, "--ros-args", *self._arguments]
        self._started_at[name] = time.monotonic()
        # In a session of its own, a child gets no Ctrl-C before it is ready to end quietly.
        self.children[name] = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=self._output, stderr=self._output, start_new_session=True
        )
