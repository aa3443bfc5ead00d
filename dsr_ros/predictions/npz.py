"""Writes and reads predictions as an `.npz` file that needs no pickle. docs/files.md lists its arrays."""

import json
import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction
from dsr_ros.predictions.stored import StoredPredictions
from dsr_ros.scene import Kind, Mode, Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS

FORMAT_VERSION = 1


def _columns(hypotheses: int, horizon: int) -> dict[str, tuple[str, tuple[int, ...]]]:
    """Return the type and the shape of one row, for each array that is streamed."""
    return {
        "time": ("<f8", ()),
        "track": ("<i8", ()),
        "position": ("<f8", (2,)),
        "velocity": ("<f4", (2,)),
        "offsets": ("<f4", (hypotheses, horizon, 2)),
        "modes": ("<u2", (hypotheses,)),
        "weights": ("<f4", (hypotheses,)),
        "repaired": ("|b1", (hypotheses,)),
        "repair_due": ("|b1", ()),
        "source": ("|u1", ()),
        "coasting": ("|b1", ()),
        "last_seen": ("<i8", ()),
    }


def write(path: Path, cycles: Iterable[Prediction], scene: Scene, settings: Settings) -> None:
    """Write the cycles, with one row for each person in each cycle.

    An array's length is known only at the end, so each is first collected in a temporary file of its own.
    """
    columns = _columns(settings.hypotheses, settings.horizon)
    ids: list[str] = []
    stamps = []
    sizes = []
    numbers: dict[int, int] = {}  # keys are random; numbers make the file repeatable
    with atomic(path) as scratch, ExitStack() as stack:
        spools = {name: stack.enter_context(tempfile.TemporaryFile(dir=scratch.parent)) for name in columns}
        for cycle in cycles:
            stamps.append(cycle.people.stamp)
            size = len(cycle.people)
            sizes.append(size)
            ids += cycle.people.ids.tolist()
            if size == 0:
                continue
            for name, values in _rows(cycle, numbers).items():
                dtype, shape = columns[name]
                spools[name].write(np.asarray(values, dtype).reshape(size, *shape).tobytes())
        whole = {
            "format_version": FORMAT_VERSION,
            "track_id": np.array(ids, dtype=str),
            "step": settings.step,
            "cycle_stamp": np.array(stamps, np.int64),
            "cycle_size": np.array(sizes, np.int64),
            "scene": scene.name,
            "mode_names": [mode.name for mode in scene.modes],
            "scene_geometry": _geometry(scene),
            "settings": json.dumps(asdict(settings)),
        }
        archive = stack.enter_context(zipfile.ZipFile(scratch, "w"))
        for name, value in whole.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)
        for name, (dtype, shape) in columns.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member, spools[name] as spool:
                npy.write_array_header_1_0(
                    member, {"descr": dtype, "fortran_order": False, "shape": (len(ids), *shape)}
                )
                spool.seek(0)
                shutil.copyfileobj(spool, member, 2**20)


def _rows(cycle: Prediction, numbers: dict[int, int]) -> dict[str, Any]:
    """Return one cycle's values for each streamed array. New tracks are added to `numbers`."""
    people = cycle.people
    return {
        "time": [people.stamp / NS] * len(people),
        "track": [numbers.setdefault(key, len(numbers)) for key in people.keys.tolist()],
        "repair_due": cycle.due,
        **{name: getattr(people, name) for name in ("position", "velocity", "coasting", "last_seen")},
        **{name: getattr(cycle, name) for name in ("offsets", "modes", "weights", "repaired", "source")},
    }


def _geometry(scene: Scene) -> str:
    modes = [{"kind": mode.kind.name, "polygon": mode.polygon, "bearing": mode.bearing} for mode in scene.modes]
    return json.dumps({"bounds": None if scene.bounds is None else scene.bounds.tolist(), "modes": modes})


def read(path: Path) -> StoredPredictions:
    """Open a file of predictions. Its checksums and scene are read at once, and its cycles on each iteration."""
    with _refusing(path), np.load(path) as file:
        damaged = file.zip.testzip()
        if damaged:  # before any row is given out
            raise ValueError(f"{damaged} fails its checksum")
        version = int(file["format_version"])
        if version != FORMAT_VERSION:
            raise DsrError(f"{path} has format_version {version}, but this dsr_ros reads {FORMAT_VERSION}; upgrade it")
        geometry = json.loads(str(file["scene_geometry"]))
        modes = [
            Mode(name, Kind[mode["kind"]], tuple(map(tuple, mode["polygon"])), mode["bearing"])
            for name, mode in zip(file["mode_names"].tolist(), geometry["modes"], strict=True)
        ]
        scene = Scene(str(file["scene"]), modes, geometry["bounds"])
        step = float(file["step"])
        index = list(zip(file["cycle_stamp"].tolist(), file["cycle_size"].tolist(), strict=True))

    def cycles() -> Iterator[Prediction]:
        with _refusing(path), zipfile.ZipFile(path) as archive, ExitStack() as stack:
            names = ["track_id", *_columns(0, 0)]
            streams = {name: _Stream(stack.enter_context(archive.open(f"{name}.npy"))) for name in names}
            for stamp, size in index:
                rows = {name: stream.read(size) for name, stream in streams.items()}
                ids = rows["track_id"].astype(object)
                keys = rows["track"].astype(np.uint64)
                people = People(stamp, ids, keys, rows["position"], rows["velocity"], rows["last_seen"])
                sets = (rows[name] for name in ("modes", "weights", "offsets", "repaired", "source", "repair_due"))
                yield Prediction(people, scene.name, step, *sets)

    return StoredPredictions(scene, cycles)


class _Stream:
    """The rows of one stored array, in order."""

    def __init__(self, member: IO[bytes]) -> None:
        npy.read_magic(member)
        shape, by_column, self._dtype = npy.read_array_header_1_0(member)
        if by_column:
            raise ValueError("an array is in Fortran order")
        self._member = member
        self._shape = shape[1:]
        self._bytes = self._dtype.itemsize * math.prod(self._shape)

    def read(self, rows: int) -> Array:
        """Return the next rows."""
        return np.frombuffer(self._member.read(rows * self._bytes), self._dtype).reshape(rows, *self._shape)


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except (DsrError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as the error of whichever parser or decompressor meets it
        raise DsrError(f"{path} is damaged, or was not written by 'dsr predict': {error}") from None
