"""The README and the manual, and the snippets in them."""

import re
import shlex
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [textwrap.dedent(text) for language, text in found if language in languages]


def commands(page, start):
    """The words after `start`, of each such command in a block."""
    lines = "".join(blocks(page, "", "bash", "sh")).replace("\\\n", " ").splitlines()
    found = (re.match(rf"(?:\./run )?{start} (.*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]
