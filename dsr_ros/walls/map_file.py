"""A map_server YAML file and its image, read by the rules of Nav2's `map_io` (Jazzy and later)."""

import io
import logging
import math
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from dsr_ros.errors import DsrError, unknown
from dsr_ros.io.files import atomic, read_bytes, read_yaml
from dsr_ros.planar import Array
from dsr_ros.walls.grid import FREE, FULL, MOST_CELLS, OCCUPIED, UNKNOWN, OccupancyMap, check_size

_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_YES = ("1", "true", "yes", "y", "on")
_NO = ("0", "false", "no", "n", "off")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM includes PGM and PBM
_IMAGE_BYTES = 4 * MOST_CELLS + 2**20
_FREE_GREY = 254
_UNKNOWN_GREY = 205
_log = logging.getLogger(__name__)


def read_map(path: str | Path) -> OccupancyMap:
    """Read the map that `map_server` would publish for a YAML file, less the yaw that the rest of Nav2 ignores."""
    path = Path(os.path.expanduser(path))
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise DsrError(f"{path} is an image; name the YAML file that gives its resolution and origin")
    content = read_yaml(path, as_text=True)
    try:
        missing = [key for key in _KEYS if content.get(key) in (None, "")]
        if missing:
            raise DsrError(f"'{missing[0]}' is missing; a map_server file has {', '.join(_KEYS)}")
        origin = content["origin"]
        if not isinstance(origin, list) or len(origin) != 3:
            raise DsrError(f"origin must be [x, y, yaw], not {origin!r}")
        x, y, yaw = (_number("origin", value) for value in origin)
        resolution = _number("resolution", content["resolution"])
        values = _cell_values(content)
        grey, opaque = _read_image(path.parent / str(content["image"]))
        cells = values[grey]
        if opaque is not None and _mode(content) != "raw":
            cells[~opaque] = UNKNOWN
        grid = OccupancyMap(cells[::-1].copy(), resolution, (x, y, yaw)).unturned()  # an image's first row is its top
    except DsrError as error:
        raise DsrError(f"{path}: {error}") from None
    if grid.warning:
        _log.warning(f"{path}: {grid.warning}")
    return grid


def map_files(path: str | Path) -> list[Path]:
    """List a map's YAML file and, if that can be read, the image that it names."""
    path = Path(os.path.expanduser(path))
    if os.path.isfile(path):  # a look at a pipe would consume it
        with suppress(DsrError, KeyError):  # `read_map` says what is wrong
            image = str(read_yaml(path, as_text=True)["image"])
            if image and "\0" not in image:
                return [path, path.parent / image]
    return [path]


def save_map(grid: OccupancyMap, path: Path) -> None:
    """Write a map as Nav2's map saver does: this YAML file, and a trinary PNG of the same name.

    A turned map is drawn anew along the frame's axes, since readers ignore a yaw.
    """
    from PIL import Image

    image = path.with_suffix(".png")
    grey = np.select(
        [grid.cells >= OCCUPIED, grid.cells >= FREE], [np.uint8(0), np.uint8(_FREE_GREY)], np.uint8(_UNKNOWN_GREY)
    )
    picture = Image.fromarray(grey[::-1]).rotate(math.degrees(grid.origin[2]), expand=True, fillcolor=_UNKNOWN_GREY)
    corner = grid.corner + (grid.axis * complex(*grey.shape[::-1]) - complex(*picture.size)) * grid.resolution / 2
    content = {
        "image": image.name,
        "resolution": float(grid.resolution),
        "origin": [corner.real, corner.imag, 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    with atomic(image) as scratch:
        picture.save(scratch)
    with atomic(path) as scratch:
        text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None)
        scratch.write_text(text, encoding="utf-8")


def _cell_values(content: dict[Any, Any]) -> Array:
    """Return the cell's value for each of the 256 grey levels. Nav2 compares in single precision."""
    mode = _mode(content)
    negate = str(content["negate"]).lower()
    grey = np.arange(256)
    free, occupied = (np.float32(_threshold(content, key)) for key in ("free_thresh", "occupied_thresh"))
    if negate not in _YES + _NO:
        raise DsrError(f"negate must be 0, 1, true or false, not {negate!r}")
    if mode == "raw":
        return np.where(grey <= FULL, grey, UNKNOWN).astype(np.int8)
    shade = grey.astype(np.float32) / np.float32(255)
    occupancy = shade if negate in _YES else 1 - shade
    values = np.full(256, UNKNOWN, np.int8)
    values[occupancy >= occupied] = FULL
    values[occupancy <= free] = FREE
    if mode == "scale":
        between = (free < occupancy) & (occupancy < occupied)
        values[between] = np.floor((occupancy[between] - free) / (occupied - free) * 100 + 0.5)
    return values


def _mode(content: dict[Any, Any]) -> str:
    if content.get("mode", "trinary") in (None, ""):
        raise DsrError(f"'mode' is empty; leave the line out, or give one of {', '.join(_MODES)}")
    mode = str(content.get("mode", "trinary")).lower()
    if mode not in _MODES:
        raise unknown("mode", mode, _MODES)
    return mode


def _threshold(content: dict[Any, Any], key: str) -> float:
    value = _number(key, content[key])
    if not 0 <= value <= 1:
        raise DsrError(f"{key} must be from 0 to 1, not {value:g}")
    return value


def _number(key: str, value: Any) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise DsrError(f"{key} must be a finite number, not {value!r}")


def _read_image(path: Path) -> tuple[Array, Array | None]:
    """Read (rows, columns) uint8 grey levels, and which pixels are opaque if the image says."""
    from PIL import Image, UnidentifiedImageError

    if "\0" in str(path):
        raise DsrError("the image's name holds a null character")
    data = read_bytes(path, _IMAGE_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our own limit is lower
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
        check_size(*image.size)
        if image.format == "PNG":  # loading alone does not compare the pixels with their checksum
            Image.open(io.BytesIO(data)).verify()
        if image.mode.startswith("I"):  # 16 bits
            return (np.asarray(image) // 257).astype(np.uint8), None
        if "A" in image.getbands() or "transparency" in image.info:
            coloured = image.convert("RGBA")
            return np.asarray(coloured.convert("L")), np.asarray(coloured.getchannel("A")) == 255
        return np.asarray(image.convert("L")), None
    except DsrError:
        raise
    except Image.DecompressionBombError:
        raise DsrError(f"{path} is over the limit of {MOST_CELLS:,} cells") from None
    except UnidentifiedImageError:
        hint = "; a PGM in plain text needs Pillow 9.2, so save it as PNG" if data.startswith(b"P2") else ""
        raise DsrError(f"{path} is not a PGM, PNG or BMP image, or its header is damaged{hint}") from None
    except Exception as error:  # damage surfaces as the error of whichever decoder meets it
        raise DsrError(f"{path} is a truncated or damaged image ({str(error)[:200]})") from None
