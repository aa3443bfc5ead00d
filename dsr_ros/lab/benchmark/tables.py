"""The results as Markdown."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from dsr_ros.lab.studies.tables import table

Rows = Sequence[Mapping[str, Any]]
_ENOUGH = 300  # cycles for a p99; with fewer, it is just one of the slowest few


def markdown(results: Mapping[str, Any]) -> str:
    """Format a table or two for each part that was measured."""
    parts = {"compute": _compute, "operator": _operator, "latency": _latency, "soak": _soak}
    parts |= {"idle": _idle, "day": _day}
    blocks = [block for name, tables in parts.items() if results.get(name) for block in tables(results[name])]
    settings = results["settings"]
    facts = [results["machine"], results["crowd"], f"nodes with {settings['host']}"]
    if settings.get("learn"):
        facts.append("learning on")
    if settings.get("map_file"):
        facts.append(f"the map {Path(settings['map_file']).name}")
    if results.get("plain_planner"):
        facts.append("a planner with ROS's default settings")
    return "\n\n".join(["; ".join(facts) + ".", *blocks])


def _compute(rows: Rows) -> Iterator[str]:
    sizes, hosts = (list(dict.fromkeys(row[key] for row in rows)) for key in ("people", "host"))
    cells = {
        (row["host"], row["people"]): f"{_number(row['host_ms'], 3)} + {_number(row['repair_ms'], 3)}" for row in rows
    }
    head = ["host", *("one at a time" if size == 1 else f"{size} people" for size in sizes)]
    body = [[f"`{host}`", *(cells.get((host, size), "-") for size in sizes)] for host in hosts]
    yield _table("Milliseconds a person-update, host + repair:", head, body)


def _operator(rows: Rows) -> Iterator[str]:
    body = [[name, *(_number(row[key], 4) for row in rows)] for name, key in _OPERATOR.items()]
    yield _table("The operator, in milliseconds a set:", ["sets due", *(str(row["people"]) for row in rows)], body)


_OPERATOR = {"batched": "batched_ms", "one at a time": "one_at_a_time_ms"}


def _latency(rows: Rows) -> Iterator[str]:
    head = ["nodes", "people", "median", "p99", "floor", "cycles lost", "repairs in time", "first prediction"]
    body = [
        [
            *_case(row),
            _number(row["median_ms"], 1),
            _number(row["p99_ms"] if row["cycles"] >= _ENOUGH else None, 1),
            _number(row.get("floor_ms"), 1),
            f"{row['lost']} of {row['cycles']}",
            "-" if row["repairs_applied"] is None else f"{row['repairs_applied']:.1%}",
            f"{row['first_prediction_s']:.1f} s",
        ]
        for row in rows
    ]
    yield _table("Milliseconds from a tracker's message or a scan to the planner's callback:", head, body)

    names = list(dict.fromkeys(name for row in rows for name in row["cpu_percent"]))
    head = ["nodes", "people", *map(_short, names), "all", "floor"]
    body = [[*_case(row), *(_resource_use(row, name) for name in [*names, None]), _floor_use(row)] for row in rows]
    yield _table("Share of a core, and resident memory:", head, body)


def _case(row: Mapping[str, Any]) -> list[str]:
    if "laser" not in row:
        return [row["layout"], str(row["people"])]
    return [f"{row['layout']}, from a laser {row['laser']}", f"{row['people']} ({row['people_served']:.1f} served)"]


def _floor_use(row: Mapping[str, Any]) -> str:
    return f"{row['floor_cpu_percent']:.1f}%" if "floor_cpu_percent" in row else "-"


def _resource_use(row: Mapping[str, Any], name: str | None) -> str:
    cpu = row["cpu_percent"]
    memory = row["memory_mb"][-1]
    if name is None:
        return f"{sum(cpu.values()):.1f}%, {sum(memory.values()):.0f} MB"
    return f"{cpu[name]:.1f}%, {memory[name]:.0f} MB" if name in cpu else ""


def _soak(rows: Rows) -> Iterator[str]:
    for row in rows:
        samples = row["memory_mb"]
        minutes = [f"{row['minutes'] * k / max(len(samples) - 1, 1):.3g}" for k in range(len(samples))]
        body = [[_short(name), *(_number(sample[name], 1) for sample in samples)] for name in samples[0]]
        yield _table(f"Resident MB with {row['people']} people:", ["minute", *minutes], body)


def _idle(rows: Rows) -> Iterator[str]:
    body = [[row["layout"], f"{row['clock_hz']:.0f} Hz", f"{sum(row['cpu_percent'].values()):.1f}%"] for row in rows]
    yield _table("Share of a core with nobody in view, in simulated time:", ["nodes", "/clock", "all nodes"], body)


def _day(rows: Rows) -> Iterator[str]:
    shown = [rows[0], *rows[2::3]]
    body = [
        ["resident MB", *(_number(row["memory_mb"], 1) for row in shown)],
        ["spread at the horizon (m)", *(_number(row["spread_m"], 2) for row in shown)],
        *([name, *(f"{row['learned'].get(name, math.nan):.4g}" for row in shown)] for name in rows[-1]["learned"]),
    ]
    yield _table("A day in simulated time:", ["hour", *(f"{row['hour']:g}" for row in shown)], body)


def _short(name: str) -> str:
    return name.replace("_node", "")


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def _table(title: str, head: list[str], body: list[list[str]]) -> str:
    return f"{title}\n\n{table([head, *body])}"
