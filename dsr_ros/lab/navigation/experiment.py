"""Drives every predictor through every stretch, on every core. Outcomes are kept, so that a run resumes."""

import hashlib
import inspect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from dsr_ros.errors import DsrError
from dsr_ros.hosts import Host, host_class, make_host
from dsr_ros.io.files import cache_folder
from dsr_ros.lab.navigation.course import Course
from dsr_ros.lab.navigation.predictors import Predictor
from dsr_ros.lab.navigation.trips import Stretch
from dsr_ros.lab.studies import jobs
from dsr_ros.planar import Array
from dsr_ros.scene import load_scene

_PACKAGE = Path(__file__).parents[2]
_NAVIGATION = ("course", "crowd", "fleet", "predictors", "reacting", "trips")
_DRIVING = ("planning/*.py", "tracks/*.py", "datasets/corpus.py", *(f"*/navigation/{name}.py" for name in _NAVIGATION))
_PREDICTING = ("pipeline.py", "repair/*.py", "scene/*.py")


def run_course(
    course: Course, predictors: Sequence[Predictor], stretches: Sequence[Stretch], processes: int = 0
) -> dict[str, Array]:
    """For each predictor's label, the (trips, cautions) `OUTCOME`s. With 0 `processes` there is one per core."""
    files = {predictor: _outcome_files(course, predictor, stretches) for predictor in predictors}
    waiting = {
        path: (predictor, stretch)
        for predictor, paths in files.items()
        for stretch, path in zip(stretches, paths, strict=True)
        if not jobs.is_finished(path)
    }
    for predictor in {predictor for predictor, _ in waiting.values() if predictor.runs_host}:
        if trouble := make_host(predictor.settings).trouble:  # a bad host or model is refused here, before any work
            raise DsrError(trouble)
    total = len(predictors) * sum(len(stretch.trips) for stretch in stretches)
    done = total - sum(len(stretch.trips) for _, stretch in waiting.values())
    with tqdm(total=total, initial=done, desc="driving", unit=" trips", disable=None) as bar:
        for path in jobs.finish(partial(_work, course), waiting, processes):
            bar.update(len(waiting[path][1].trips))
    return {one.label: np.concatenate([jobs.read(path)["outcome"] for path in paths]) for one, paths in files.items()}


def _work(course: Course, job: tuple[Predictor, Stretch]) -> jobs.Result:
    return {"outcome": course.outcomes(*job)}


def _outcome_files(course: Course, predictor: Predictor, stretches: Sequence[Stretch]) -> list[Path]:
    """Named by everything that could change an outcome, so that a stale one is never resumed."""
    walls = course.planner.walls
    plain = replace(course, planner=replace(course.planner, walls=None)), replace(predictor, label="")
    shared = hashlib.sha256(repr(plain).encode())
    if walls is not None:
        shared.update(repr((walls.grid.resolution, walls.grid.origin)).encode() + walls.grid.cells.tobytes())
    for path in _sources(predictor, walls is not None or bool(predictor.settings.map_file)):
        with suppress(OSError):
            shared.update(path.read_bytes())
    if predictor.runs_host:
        shared.update(load_scene(predictor.settings.scene).fingerprint.encode())
    paths = []
    for stretch in stretches:
        digest, recording = shared.copy(), stretch.recording
        columns = recording.stamps, recording.tracks, recording.positions, recording.velocities, recording.variances
        for column in (*columns, stretch.trips, np.array(stretch.seed)):
            digest.update(b"" if column is None else column.tobytes())
        paths.append(cache_folder("navigation") / f"{digest.hexdigest()[:24]}.npz")
    return paths


def _sources(predictor: Predictor, mapped: bool) -> list[Path]:
    """The code and the weights that a predictor's trips run on."""
    patterns, files = [*_DRIVING, *["walls/*.py"] * mapped], list[Path]()
    if predictor.laser:
        patterns += ["laser/*.*", "*/laser.py", "*/navigation/laser.py"]
    if predictor.runs_host:
        settings, host = predictor.settings, host_class(predictor.settings.host)
        patterns += [*_PREDICTING, "hosts/weights/*.npz", "hosts/goalnet/*.py", "hosts/memory/*.py"]
        for module in {Path(inspect.getfile(kind)) for kind in host.__mro__ if issubclass(kind, Host)}:
            files += module.parent.glob("*.py") if module.is_relative_to(_PACKAGE) else [module]
        names = settings.model, settings.map_file, settings.memory_file
        files += [Path(name).expanduser() for name in names if name]
    return sorted({*files, *(path for pattern in patterns for path in _PACKAGE.glob(pattern))})
