"""Imports point one way, and a robot runs no research code."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "dsr_ros"
LAYERS = [
    *("errors", "limits", "libraries", "planar", "rows", "io.files", "sections", "settings", "laser"),
    *("health.lasers", "tracks"),
    *("prediction", "scene", "walls", "tracks.corpus", "scene.walk_ends", "scene.fitting"),
    *("repair", "hosts", "pipeline", "messages"),
    *("planning", "evaluation", "health", "outputs"),
    *("msg", "nodes.launching", "nodes.runtime", "nodes.inputs", "nodes.outputs", "nodes", "nodes.examples"),
    *("io.bags", "io", "predictions", "plotting", "lab", "cli", "__main__"),
]
"""Each may import those before it."""
RELEASED_PATHS = [
    *("datasets", "evaluation.tracking", "nodes.support"),
    *("tracks.destinations", "tracks.readers", "tracks.simulation"),
]
"""Modules that only re-export. They may import anything, and nothing of ours imports them."""
LATE = {("process.py", "nodes.runtime")}
"""What a process imports once ROS has started."""


def layer_of(parts):
    pair = ".".join(parts[:2])
    return pair if pair in LAYERS + RELEASED_PATHS else parts[0]


def imports():
    """(layer, file, dotted name) for all that the package imports."""
    for path in PACKAGE.rglob("*.py"):
        layer = layer_of(path.relative_to(PACKAGE).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((layer, path.name, (prefix + alias.name).split(".")) for alias in node.names)


def own_imports():
    """(layer, file, imported layer) for the package's imports of itself, outside the re-export modules."""
    found = [(at, file, layer_of(name[1:])) for at, file, name in imports() if name[0] == "dsr_ros"]
    return [(at, file, target) for at, file, target in found if at not in RELEASED_PATHS and target != "_version"]


def test_no_layer_imports_a_later_one():
    own = own_imports()
    assert [(file, target) for _, file, target in own if target in RELEASED_PATHS] == []
    upward = {(file, target) for layer, file, target in own if LAYERS.index(target) > LAYERS.index(layer)}
    assert upward == LATE


def test_only_the_commands_import_the_research_code():
    assert {layer for layer, _, target in own_imports() if target == "lab"} == {"lab", "cli"}


def test_only_nodes_and_rigs_import_rclpy_and_only_hosts_torch():
    found = {(name[0], layer.split(".")[0]) for layer, _, name in imports() if name[0] in ("rclpy", "torch")}
    assert found == {("rclpy", "nodes"), ("rclpy", "lab"), ("torch", "hosts")}


def test_only_the_five_nodes_stand_at_the_top_of_their_folder():
    names = {path.stem for path in (PACKAGE / "nodes").glob("*.py")}
    assert names == {"__init__", "tracker", "host", "dsr", "output", "monitor"}
