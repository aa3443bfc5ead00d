import json
import re
from dataclasses import asdict
from pathlib import Path

import pytest

from dsr_ros.settings import Settings, read_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["python.md", "maps.md"])
def test_the_library_examples_run(page):
    blocks = python_blocks(ROOT / "docs" / page)
    assert blocks and all("assert" in block for block in blocks)
    for block in blocks:
        exec(block, {})


def test_the_readme_shows_the_planner_that_the_demo_runs():
    (block,) = python_blocks(ROOT / "README.md")
    assert block in (ROOT / "dsr_ros" / "nodes" / "examples" / "planner.py").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_headings_find_them(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"), re.MULTILINE
        )
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target


def test_the_config_file_and_the_table_list_every_default():
    assert read_config(ROOT / "config" / "params.yaml") == asdict(Settings())
    rows = re.findall(r"^\| `(\w+)` \| `(.*?)` \|", (ROOT / "docs" / "parameters.md").read_text(), re.MULTILINE)
    assert {name: json.loads(default) for name, default in rows} == asdict(Settings())
