"""Reads and writes scene files: YAML with named polygons, and perhaps a mode for staying."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from dsr_ros import limits
from dsr_ros.errors import DsrError, unknown
from dsr_ros.io.files import atomic, read_yaml, share
from dsr_ros.planar import Array, as_complex
from dsr_ros.scene import polygon
from dsr_ros.scene.scene import Kind, Mode, Scene, open_scene

FORMAT_VERSION = 1
_MAX_CORNERS = 256
_LEAST_AREA = 1e-6  # square metres


def load_scene(name_or_file: str | Path) -> Scene:
    """Load `edinburgh`, `open`, or the scene in a file."""
    if name_or_file == "open":
        return open_scene()
    path = scene_file(name_or_file)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise DsrError(f"{unknown('scene', name_or_file, ['edinburgh', 'open'])}; a scene file's path works too")
    content = read_yaml(path, as_text=True)
    try:
        return _parse(content, path.stem)
    except DsrError as error:
        raise DsrError(f"{path}: {error}") from None


def scene_file(name_or_file: str | Path) -> Path:
    """Return the file that holds a scene other than `open`."""
    return share("config", "edinburgh.yaml") if name_or_file == "edinburgh" else Path(name_or_file).expanduser()


def save_scene(scene: Scene, path: Path) -> None:
    """Write a scene of regions, which may also have a mode for staying."""
    if scene.bounds is None or scene.is_open or not (scene.regions | scene.stays).all():
        raise DsrError("only a scene of regions can be saved")
    content = {
        "format_version": FORMAT_VERSION,
        "name": scene.name,
        "bounds": scene.bounds.tolist(),
        "destinations": [_entry(mode) for mode in scene.modes],
    }
    with atomic(path) as scratch:
        scratch.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None), encoding="utf-8")


def _entry(mode: Mode) -> dict[str, Any]:
    if mode.kind == Kind.STAY:
        return {"name": mode.name, "kind": "stay"}
    return {"name": mode.name, "polygon": np.array(mode.polygon).tolist()}


def _parse(content: dict[Any, Any], default_name: str) -> Scene:
    version = content.get("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        advice = "; upgrade dsr_ros" if str(version).isdigit() else ""
        raise DsrError(f"format_version is {str(version)[:20]}, but this dsr_ros reads {FORMAT_VERSION}{advice}")
    _check_keys(content, ["format_version", "name", "bounds", "destinations"])
    entries = content.get("destinations")
    if not isinstance(entries, list) or not 1 <= len(entries) <= limits.MODES:
        raise DsrError(f"destinations must be a list of 1 to {limits.MODES} entries, each with a name and a polygon")
    modes = [_mode(entry, index) for index, entry in enumerate(entries)]
    names = [mode.name for mode in modes]
    twice = [name for name in names if names.count(name) > 1]
    if twice:
        raise DsrError(f"two destinations are named '{twice[0]}'")
    stays = [mode for mode in modes if mode.kind == Kind.STAY]
    if len(stays) > 1:
        raise DsrError(f"only one destination can be of the kind stay, but '{stays[1].name}' is a second")
    if len(stays) == len(modes):
        raise DsrError("at least one destination must have a polygon; the scene 'open' needs none")
    bounds = None
    if "bounds" in content:
        box = _coordinates(content["bounds"], nested=False)
        if box.shape != (4,) or (box[2:] <= box[:2]).any():
            raise DsrError("bounds must be [x_min, y_min, x_max, y_max]")
        bounds = box.tolist()
    return Scene(_name(content, default_name), modes, bounds)


def _mode(entry: Any, index: int) -> Mode:
    if not isinstance(entry, dict):
        raise DsrError(f"destination {index} must have a name and a polygon")
    _check_keys(entry, ["name", "kind", "polygon"])
    kind = str(entry.get("kind", "region")).lower()
    if kind not in ("region", "stay"):
        raise unknown("kind of destination", kind, ["region", "stay"])
    name = _name(entry, "stay" if kind == "stay" else f"destination_{index}")
    if kind == "stay":
        if entry.get("polygon"):
            raise DsrError(f"'{name}' is of the kind stay, which means wherever the person is, so it takes no polygon")
        return Mode(name, Kind.STAY)
    corners = _coordinates(entry.get("polygon"), nested=True)
    if corners.ndim != 2 or corners.shape[1] != 2 or not 3 <= len(corners) <= _MAX_CORNERS:
        raise DsrError(f"the polygon of '{name}' must be a list of 3 to {_MAX_CORNERS} [x, y] corners, in metres")
    if polygon.area(as_complex(corners)) < _LEAST_AREA:
        raise DsrError(f"the polygon of '{name}' has no area; list its corners in order around it")
    return Mode(name, polygon=tuple((x, y) for x, y in corners.tolist()))


def _name(entry: dict[Any, Any], default: str) -> str:
    name = entry.get("name") or default
    if isinstance(name, list | dict):
        raise DsrError(f"a name must be text, not {str(name)[:40]}; put it in quotation marks")
    return str(name)


def _coordinates(value: Any, nested: bool) -> Array:
    """Return the numbers of a list, or of a list of lists. The array is empty if it holds anything else."""
    if not isinstance(value, list) or any(isinstance(item, list) != nested for item in value):
        return np.zeros(0)
    try:
        array = np.array([[float(x) for x in item] if nested else float(item) for item in value])
    except (TypeError, ValueError, OverflowError):
        return np.zeros(0)
    return array if (np.abs(array) <= limits.COORDINATE).all() else np.zeros(0)


def _check_keys(mapping: dict[Any, Any], valid: list[str]) -> None:
    for key in mapping:
        if key not in valid:
            raise unknown("key", key, valid)
