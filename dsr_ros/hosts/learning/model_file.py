"""Model files: an `.npz` of plain arrays, with a JSON description under `meta`. Never a pickle."""

import io
import json
import math
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic, read_bytes
from dsr_ros.planar import Array
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings

FORMAT_VERSION = 2
"""The newest that is read. Version 2 is goalnet's, and serves any step and history; the other hosts write 1."""
SHIPPED = Path(__file__).parents[1] / "weights"
_TIMING = ("step", "horizon", "history", "velocity_window")


@dataclass(frozen=True)
class Model:
    """Weights, and what they were trained for."""

    path: Path
    weights: dict[str, Array]
    host: str
    scene: str
    scene_fingerprint: str
    step: float
    horizon: int
    history: int
    velocity_window: float
    training: dict[str, Any]
    """The data, seed, steps and validation score."""
    format_version: int = 1

    def fits(self, scene: Scene) -> bool:
        """Return whether the model was trained in this scene."""
        return self.scene_fingerprint == scene.fingerprint

    def timing_mismatch(self, settings: Settings) -> str | None:
        """Say how the model's step, horizon or history differs from the settings, if it does."""
        if self.format_version > 1:
            return None
        for name in _TIMING:
            trained = getattr(self, name)
            wanted = getattr(settings, name)
            if not math.isclose(trained, wanted):
                return f"{name} {trained:g}, but {name} is {wanted:g}"
        return None


_DESCRIPTION = [field for field in fields(Model) if field.name not in ("path", "weights")]


def save_model(
    path: Path, weights: dict[str, Array], scene: Scene, settings: Settings, training: dict[str, Any], version: int = 1
) -> None:
    """Write a model for `settings.host`."""
    meta = {"format_version": version, "host": settings.host, "scene": scene.name}
    meta |= {"scene_fingerprint": scene.fingerprint, "training": training}
    meta |= {name: getattr(settings, name) for name in _TIMING}
    arrays: dict[str, Any] = {"meta": np.array(json.dumps(meta))} | {f"weights/{k}": v for k, v in weights.items()}
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def read_arrays(path: Path, limit: int) -> tuple[Any, dict[str, Array]]:
    """Read the description and the arrays of a file of at most `limit` bytes. Damage raises whatever it causes."""
    data = io.BytesIO(read_bytes(path, limit))
    if sum(entry.file_size for entry in zipfile.ZipFile(data).infolist()) > limit:
        raise ValueError("it unpacks to more than the size limit")
    data.seek(0)
    with np.load(data, allow_pickle=False) as archive:
        return json.loads(str(archive["meta"])), {name: archive[name] for name in archive.files if name != "meta"}


def load_model(path: Path) -> Model:
    """Read a model file, or say why it is none."""
    try:
        meta, arrays = read_arrays(path, limits.MODEL_BYTES)
        weights = {name.removeprefix("weights/"): array for name, array in arrays.items()}
        version = meta["format_version"]
        if version in range(1, FORMAT_VERSION + 1):
            if not all(np.isfinite(value).all() for value in weights.values()):
                raise ValueError("a weight is not finite")
            if not all(isinstance(meta[name], int | float) for name in _TIMING):
                raise ValueError("its step or horizon is no number")
            return Model(path, weights, **{field.name: meta[field.name] for field in _DESCRIPTION})
    except DsrError:
        raise
    except Exception as error:  # zipfile, zlib, numpy and json each have errors of their own
        raise DsrError(f"{path} is damaged, or is no model from 'dsr train': {error}") from None
    raise DsrError(f"{path} has format version {version}, but this dsr_ros reads {FORMAT_VERSION}; upgrade dsr_ros")


def shipped_models(host: str) -> list[Model]:
    """Load the models that come with the package for a host."""
    return [load_model(path) for path in sorted(SHIPPED.iterdir()) if path.name.startswith(f"{host}.")]


def find_model(scene: Scene, settings: Settings, portable: bool) -> Model:
    """Load `settings.model`, or the best shipped model, if it was trained for this host, scene and timing."""
    remedy = f"train one with 'dsr train --host {settings.host}' and these settings"
    models = [load_model(Path(settings.model).expanduser())] if settings.model else shipped_models(settings.host)
    if not models:
        raise DsrError(f"the host '{settings.host}' ships no model; {remedy}")
    model = max(models, key=lambda model: (model.fits(scene), model.fits(open_scene())))
    name = f"the model {model.path}" if settings.model else f"the shipped model of '{settings.host}'"
    if model.host != settings.host:
        raise DsrError(f"{name} is for the host '{model.host}', not '{settings.host}'")
    if not model.fits(scene) and not (portable and model.fits(open_scene())):
        changed = ", whose destinations have changed since" if model.scene == scene.name else f", not '{scene.name}'"
        raise DsrError(f"{name} was trained for the scene '{model.scene}'{changed}; use that scene, or {remedy}")
    mismatch = model.timing_mismatch(settings)
    if mismatch:
        raise DsrError(f"{name} was trained with {mismatch}; use the model's value, or {remedy}")
    return model
