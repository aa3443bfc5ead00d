"""Runs jobs on every core. Finished ones are kept, so an interrupted run resumes."""

import hashlib
import inspect
import multiprocessing
import os
import shutil
import signal
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from dsr_ros.io.files import atomic, cache_folder
from dsr_ros.io.files.locks import claim_if_unused, using_folder
from dsr_ros.planar import Array

Result = dict[str, Array]
Work = Callable[[Any], Result]

_work: Work  # of a worker process


def code_digest(host_classes: Iterable[type], file_names: Iterable[str]) -> bytes:
    """Hash the package's code and weights, some hosts' modules, and some files, so that stale results are not reused.

    An empty name, or a file that is missing, is passed over.
    """
    package = Path(__file__).parents[2]
    files = {*package.rglob("*.py"), *package.rglob("*.npz")}
    files |= {Path(inspect.getfile(host_class)) for host_class in host_classes}
    files |= {Path(name).expanduser() for name in file_names if name}
    digest = hashlib.sha256()
    for path in sorted(files):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.digest()


def run_jobs(work: Work, jobs: Sequence[tuple[Any, int]], identity: str, processes: int) -> list[Result]:
    """Return the result of each job. A job comes with its seconds of track, for the progress bar.

    `identity` names the run, so that it can be resumed. With 0 `processes` there is one per core.
    """
    folder = cache_folder("evaluation") / identity
    with using_folder(folder):
        results = _run_in(folder, work, jobs, processes)
    with claim_if_unused(folder) as unused:  # the same run may be under way in another process
        if unused:
            shutil.rmtree(folder, ignore_errors=True)
    return results


def _run_in(folder: Path, work: Work, jobs: Sequence[tuple[Any, int]], processes: int) -> list[Result]:
    paths = [folder / f"{index}.npz" for index in range(len(jobs))]
    sizes = {path: size for path, (_, size) in zip(paths, jobs, strict=True)}
    waiting = {path: job for path, (job, _) in zip(paths, jobs, strict=True) if not is_finished(path)}
    done = sum(size for path, size in sizes.items() if path not in waiting)
    with tqdm(total=sum(sizes.values()), initial=done, desc="evaluating", unit=" s of track", disable=None) as bar:
        for path in finish(work, waiting, processes):
            bar.update(sizes[path])
    return [read(path) for path in paths]


def finish(work: Work, waiting: dict[Path, Any], processes: int) -> Iterator[Path]:
    """Do the jobs, and yield the file of each as it is written."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    processes = min(processes or cores, len(waiting))
    if processes <= 1:
        yield from (_write(path, work(job)) for path, job in waiting.items())
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_process, (work,))
    try:
        futures = [pool.submit(_run_in_worker, path, job) for path, job in waiting.items()]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _start_process(work: Work) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, with no traceback
    _work = work


def _run_in_worker(path: Path, job: Any) -> Path:
    return _write(path, _work(job))


def _write(path: Path, result: dict[str, Any]) -> Path:
    with atomic(path) as scratch:
        np.savez(scratch, **result)
    return path


def read(path: Path) -> Result:
    """Read a finished job's result."""
    with np.load(path) as stored:
        return dict(stored)


def is_finished(path: Path) -> bool:
    """Return whether a job's file is there, and whole."""
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
        read(path)
        return True
    return False
