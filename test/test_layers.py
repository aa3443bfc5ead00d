"""Imports point one way."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "dsr_ros"
LAYERS = [
    *("errors", "limits", "libraries", "planar", "rows", "files", "sections", "settings", "bags", "laser", "tracks"),
    *("prediction", "scene", "walls", "datasets", "scene.fitting", "repair", "hosts", "pipeline", "messages"),
    *("planning", "evaluation", "outputs"),
    *("predictions", "plotting", "msg", "nodes.launching", "nodes.support", "nodes", "nodes.examples", "nodes.harness"),
    *("benchmark", "cli", "__main__"),
    *("tracks.destinations", "tracks.simulation"),  # released paths, which nothing of ours imports
]
"""Each may import those before it."""
LATE = {("process.py", "nodes.support")}
"""What a process imports once ROS has started."""


def layer_of(parts):
    pair = ".".join(parts[:2])
    return pair if pair in LAYERS else parts[0]


def imports():
    """(layer, file, dotted name) for all that the package imports."""
    for path in PACKAGE.rglob("*.py"):
        layer = layer_of(path.relative_to(PACKAGE).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((layer, path.name, (prefix + alias.name).split(".")) for alias in node.names)


def test_no_layer_imports_a_later_one():
    own = [(at, file, layer_of(name[1:])) for at, file, name in imports() if name[0] == "dsr_ros" and name[1][0] != "_"]
    upward = {(file, target) for layer, file, target in own if LAYERS.index(target) > LAYERS.index(layer)}
    assert own and upward <= LATE


def test_only_nodes_import_rclpy_and_only_hosts_torch():
    found = {(name[0], layer.split(".")[0]) for layer, _, name in imports() if name[0] in ("rclpy", "torch")}
    assert found == {("rclpy", "nodes"), ("torch", "hosts")}


def test_only_the_five_nodes_stand_at_the_top_of_their_folder():
    names = {path.stem for path in (PACKAGE / "nodes").glob("*.py")}
    assert names == {"__init__", "tracker", "host", "dsr", "output", "monitor"}
