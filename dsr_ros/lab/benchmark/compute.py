"""Processor time for a person's update. It is counted for this thread alone, so other load matters little."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from dsr_ros.hosts.runner import HostRunner
from dsr_ros.lab.benchmark.crowds import Crowds
from dsr_ros.pipeline import repair_cycle
from dsr_ros.prediction import Source
from dsr_ros.repair import repair, repair_batch
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes, TrackKeeper

_LEAD_IN = 40  # cycles that give people a past, before the host is called
_UNTIMED = 3  # the host's first cycles, in which a filter has nothing to carry forward
_FEWEST_CYCLES = 10
_MOST_CYCLES = 100
_BUDGET = 0.5  # seconds of timed work, once the least number of cycles is done


def host_cost(settings: Settings, crowds: Crowds, people: int) -> dict[str, Any]:
    """Time the host, with its learning, and repair, in milliseconds a person. Also give the share due for repair."""
    runner = HostRunner(settings)
    host_seconds = 0.0
    repair_seconds = 0.0
    due = 0
    served = 0
    timed = 0
    for number, prefixes in enumerate(_cycles(settings, crowds, people)):
        start = time.thread_time()
        cycle = runner.propose(prefixes)
        middle = time.thread_time()
        prediction, repairs = repair_cycle(cycle, settings)
        runner.accept(repairs)
        end = time.thread_time()
        runner.reflect()
        learning = time.thread_time() - end
        by_host = int((prediction.source == Source.HOST).sum())
        if number >= _UNTIMED and by_host:
            host_seconds += middle - start + learning
            repair_seconds += end - middle
            due += int(prediction.due.sum())
            served += by_host
            timed += 1
        if timed >= _MOST_CYCLES or (timed >= _FEWEST_CYCLES and host_seconds > _BUDGET):
            break
    row = {"host": settings.host, "people": people}
    if not timed:
        return row | dict.fromkeys(("host_ms", "repair_ms", "due"))
    return row | {
        "host_ms": 1e3 * host_seconds / served,
        "repair_ms": 1e3 * repair_seconds / served,
        "due": due / served,
    }


def operator_cost(settings: Settings, crowds: Crowds, sizes: Sequence[int]) -> Iterator[dict[str, Any]]:
    """Time the operator in milliseconds a set, on batches of `mif-linear`'s sets that are all due for repair."""
    settings = replace(settings, host="mif-linear", model="", repair=True)
    runner = HostRunner(settings)
    found = []
    for prefixes in islice(_cycles(settings, crowds, 100), 50):
        cycle = runner.propose(prefixes)
        runner.accept(repair_cycle(cycle, settings)[1])
        for sets in (group.proposals for group in cycle.groups):
            bank = sets.bank
            if bank is not None and sets.ancestors is not None:
                due = bank.people
                found.append((sets.modes[due], sets.energies[due], bank.modes, bank.energies, sets.ancestors[due]))
    if not found:
        return
    columns = [np.concatenate(column) for column in zip(*found, strict=True)]
    for people in sizes:
        batch = [column[np.arange(people) % len(column)] for column in columns]
        yield {"people": people, **_time_operator(batch, settings)}


def _time_operator(batch: list[Any], settings: Settings) -> dict[str, float]:
    options: dict[str, Any] = {"rho": settings.rho, "beta": settings.beta, "tau": settings.tau}
    sets = list(zip(*batch, strict=True))
    return {
        "batched_ms": _median_ms(lambda: repair_batch(*batch, **options)) / len(sets),
        "one_at_a_time_ms": _median_ms(lambda: [repair(*arguments, **options) for arguments in sets]) / len(sets),
    }


def _median_ms(work: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 3 or (sum(times) < _BUDGET / 2 and len(times) < _MOST_CYCLES):
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return 1e3 * float(np.median(times))


def _cycles(settings: Settings, crowds: Crowds, people: int) -> Iterator[Prefixes]:
    cycles = map(TrackKeeper(settings).observe, crowds.frames(people, 30.0))
    return (prefixes for prefixes in islice(cycles, _LEAD_IN, None) if prefixes is not None)
