"""How a command ends on a signal, and what it may send to the terminal."""

import multiprocessing
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from dsr_ros.errors import printable

_BAR_MOVES = re.compile(r"(?:\x1b\[A)+\Z|\r")  # how a progress bar's output begins


class Stopped(KeyboardInterrupt):
    """A signal asked the command to end. As with Ctrl-C, every `finally` runs."""

    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """SIGTERM and SIGHUP raise `Stopped`, where they would end the process with its files half written."""
    stopped = False

    def stop(number: int, _: object) -> None:
        nonlocal stopped
        if not stopped:  # a second signal must not break off the cleaning
            stopped = True
            for worker in multiprocessing.active_children():  # or the command would wait for their jobs
                worker.terminate()
            raise Stopped(number)

    with ExitStack() as stack:
        for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
            if signal.getsignal(number) == signal.SIG_DFL and threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


@contextmanager
def escaping_output() -> Iterator[None]:
    """Names come from other people's files, so control characters in all that is printed are written out."""
    output: Any = _Escaping(sys.stdout)
    errors: Any = _Escaping(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        yield


class _Escaping:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        moves = _BAR_MOVES.match(text)
        start = moves.end() if moves else 0
        self._stream.write(text[:start] + printable(text[start:], keep="\n\t"))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
