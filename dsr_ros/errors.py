"""The error that users see as a sentence, never as a traceback."""

import os
import re
import traceback
from collections.abc import Iterable
from difflib import get_close_matches

EXIT_REFUSED = 2
"""The exit status of a command or node that refuses its input. Restarting it cannot help."""

_LONGEST_NAME = 200  # characters of a mistyped name that are repeated
_MOST_LISTED = 12  # valid names
_MOST_FRAMES = 3  # of a traceback
_OUR_FOLDER = os.path.dirname(__file__) + os.sep
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class DsrError(ValueError):
    """Input that cannot be used. The message names the cause, in one line."""

    def __str__(self) -> str:
        return printable(super().__str__())


def printable(text: str, keep: str = "") -> str:
    """Write the characters that would steer a terminal, or turn text around, as `\\x1b` and the like."""
    return _CONTROLS.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def described(error: BaseException) -> str:
    """Describe an exception in one line. If it came through a user's code, name their lines, the innermost last."""
    last_line = str(error).strip().rpartition("\n")[2]  # torch puts a traceback of its own before the cause
    text = last_line if isinstance(error, DsrError) else f"{type(error).__name__}: {last_line}"
    outside = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_OUR_FOLDER) and "importlib" not in frame.filename
    ]
    if not outside:
        return text
    users_folder = os.path.dirname(outside[0].filename)  # what lies deeper, in other folders, is a library's
    frames = [frame for frame in outside if os.path.dirname(frame.filename) == users_folder][-_MOST_FRAMES:]
    places = [f"{frame.filename}, line {frame.lineno}, in {frame.name}: {frame.line}" for frame in frames]
    return f"{text} (at {' -> '.join(places)})"


def unknown(what: str, name: object, valid: Iterable[str]) -> DsrError:
    """Make the error for a mistyped name, with the nearest valid one."""
    choices = list(valid)
    name = str(name)[:_LONGEST_NAME]
    nearest = get_close_matches(name, choices, n=1, cutoff=0.0)
    hint = f"; did you mean '{nearest[0]}'?" if nearest else ""
    listing = f" (valid: {', '.join(choices)})" if 1 < len(choices) <= _MOST_LISTED else ""
    return DsrError(f"unknown {what} '{name}'{hint}{listing}")
