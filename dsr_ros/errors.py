"""The error that users see as a sentence, never as a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

EXIT_REFUSED = 2
"""The exit status of a command or node that refuses its input. Restarting it cannot help."""


class DsrError(ValueError):
    """Input that cannot be used. The message names the cause."""


def unknown(what: str, name: object, valid: Iterable[str]) -> DsrError:
    """The error for a mistyped name, with the nearest valid one."""
    choices = list(valid)
    nearest = get_close_matches(str(name), choices, n=1, cutoff=0.0)
    hint = f"; did you mean '{nearest[0]}'?" if nearest else ""
    listing = f" (valid: {', '.join(choices)})" if 1 < len(choices) <= 12 else ""
    return DsrError(f"unknown {what} '{name}'{hint}{listing}")
