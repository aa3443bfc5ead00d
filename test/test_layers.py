"""Imports point one way."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "dsr_ros"
LAYERS = [
    *("errors", "limits", "planar", "files", "settings", "bags", "scene", "tracks", "repair", "hosts", "pipeline"),
    *("evaluation", "messages", "predictions", "plotting", "msg", "nodes", "benchmark", "cli", "__main__"),
]
"""Each may import those before it."""


def imports():
    """(layer, file, dotted name) for all that the package imports."""
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((layer, path.name, (prefix + alias.name).split(".")) for alias in node.names)


def test_no_layer_imports_a_later_one():
    own = [(layer, file, name[1]) for layer, file, name in imports() if name[0] == "dsr_ros" and name[1][0] != "_"]
    assert own and [entry for entry in own if LAYERS.index(entry[2]) > LAYERS.index(entry[0])] == []


def test_only_nodes_import_rclpy_and_only_hosts_torch():
    found = {(name[0], layer) for layer, _, name in imports() if name[0] in ("rclpy", "torch")}
    assert found == {("rclpy", "nodes"), ("torch", "hosts")}
