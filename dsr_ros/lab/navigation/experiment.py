"""Drives every predictor through every stretch, on every core. Outcomes are kept, so that a run resumes."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from dsr_ros.errors import DsrError
from dsr_ros.hosts import host_class, make_host
from dsr_ros.io.files import cache_folder
from dsr_ros.lab.navigation.course import Course
from dsr_ros.lab.navigation.predictors import Predictor
from dsr_ros.lab.navigation.trips import Stretch
from dsr_ros.lab.studies import jobs
from dsr_ros.planar import Array
from dsr_ros.scene import load_scene


def run_course(
    course: Course, predictors: Sequence[Predictor], stretches: Sequence[Stretch], processes: int = 0
) -> dict[str, Array]:
    """Return each predictor's (trips, cautions) `OUTCOME`s. With 0 `processes` there is one per core."""
    files = {predictor: _outcome_files(course, predictor, stretches) for predictor in predictors}
    waiting = {
        path: (predictor, stretch)
        for predictor, paths in files.items()
        for stretch, path in zip(stretches, paths, strict=True)
        if not jobs.is_finished(path)
    }
    for predictor in {predictor for predictor, _ in waiting.values() if predictor.runs_host}:
        host = make_host(predictor.settings)  # a bad host or model is refused here, before any work
        if host.trouble:
            raise DsrError(host.trouble)
    total = len(predictors) * sum(len(stretch.trips) for stretch in stretches)
    done = total - sum(len(stretch.trips) for _, stretch in waiting.values())
    with tqdm(total=total, initial=done, desc="driving", unit=" trips", disable=None) as bar:
        for path in jobs.finish(partial(_work, course), waiting, processes):
            bar.update(len(waiting[path][1].trips))
    outcomes = {}
    for predictor, paths in files.items():
        outcomes[predictor.label] = np.concatenate([jobs.read(path)["outcome"] for path in paths])
    return outcomes


def _work(course: Course, job: tuple[Predictor, Stretch]) -> jobs.Result:
    return {"outcome": course.outcomes(*job)}


def _outcome_files(course: Course, predictor: Predictor, stretches: Sequence[Stretch]) -> list[Path]:
    """Name the files by a hash of all that could change an outcome, so that a stale one is never resumed."""
    walls = course.planner.walls
    plain = replace(course, planner=replace(course.planner, walls=None)), replace(predictor, label="")
    shared = hashlib.sha256(repr(plain).encode())
    if walls is not None:
        shared.update(repr((walls.grid.resolution, walls.grid.origin)).encode() + walls.grid.cells.tobytes())
    if predictor.runs_host:
        settings = predictor.settings
        file_names = [settings.model, settings.map_file, settings.memory_file]
        shared.update(jobs.code_digest([host_class(settings.host)], file_names))
        shared.update(load_scene(settings.scene).fingerprint.encode())
    else:
        shared.update(jobs.code_digest([], []))
    paths = []
    for stretch in stretches:
        digest = shared.copy()
        recording = stretch.recording
        columns = recording.stamps, recording.tracks, recording.positions, recording.velocities, recording.variances
        for column in (*columns, stretch.trips, np.array(stretch.seed)):
            digest.update(b"" if column is None else column.tobytes())
        paths.append(cache_folder("navigation") / f"{digest.hexdigest()[:24]}.npz")
    return paths
