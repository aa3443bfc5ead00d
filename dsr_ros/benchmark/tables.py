"""The results as Markdown."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dsr_ros.evaluation.tables import table

Rows = Sequence[Mapping[str, Any]]


def markdown(results: Mapping[str, Any]) -> str:
    """A table or two for each part that was measured."""
    parts = {"compute": _compute, "operator": _operator, "latency": _latency, "soak": _soak}
    blocks = [block for name, tables in parts.items() if results.get(name) for block in tables(results[name])]
    return "\n\n".join(
        [f"{results['machine']}; {results['crowd']}; nodes with {results['settings']['host']}.", *blocks]
    )


def _compute(rows: Rows) -> Iterator[str]:
    sizes, hosts = (list(dict.fromkeys(row[key] for row in rows)) for key in ("people", "host"))
    cells = {(row["host"], row["people"]): f"{_n(row['host_ms'], 3)} + {_n(row['repair_ms'], 3)}" for row in rows}
    head = ["host", *("one at a time" if size == 1 else f"{size} people" for size in sizes)]
    body = [[f"`{host}`", *(cells.get((host, size), "-") for size in sizes)] for host in hosts]
    yield _table("Milliseconds a person-update, host + repair:", head, body)


def _operator(rows: Rows) -> Iterator[str]:
    body = [[name, *(_n(row[key], 4) for row in rows)] for name, key in _OPERATOR.items()]
    yield _table("The operator, in milliseconds a set:", ["sets due", *(str(row["people"]) for row in rows)], body)


_OPERATOR = {"batched": "batched_ms", "one at a time": "one_at_a_time_ms"}


def _latency(rows: Rows) -> Iterator[str]:
    head = ["nodes", "people", "median", "p99", "floor", "cycles lost", "repairs in time", "first prediction"]
    body = [
        [
            row["layout"],
            str(row["people"]),
            *(_n(row.get(key), 1) for key in ("median_ms", "p99_ms", "floor_ms")),
            f"{row['lost']} of {row['cycles']}",
            "-" if row["repairs_applied"] is None else f"{row['repairs_applied']:.1%}",
            f"{row['first_prediction_s']:.1f} s",
        ]
        for row in rows
    ]
    yield _table("Milliseconds from a tracker's message to the planner's callback:", head, body)

    names = list(dict.fromkeys(name for row in rows for name in row["cpu_percent"]))
    body = [[row["layout"], str(row["people"]), *(_use(row, name) for name in [*names, None])] for row in rows]
    yield _table("Share of a core, and resident memory:", ["nodes", "people", *map(_short, names), "all"], body)


def _use(row: Mapping[str, Any], name: str | None) -> str:
    cpu, memory = row["cpu_percent"], row["memory_mb"][-1]
    if name is None:
        return f"{sum(cpu.values()):.1f}%, {sum(memory.values()):.0f} MB"
    return f"{cpu[name]:.1f}%, {memory[name]:.0f} MB" if name in cpu else ""


def _soak(rows: Rows) -> Iterator[str]:
    for row in rows:
        samples = row["memory_mb"]
        minutes = [f"{row['minutes'] * k / max(len(samples) - 1, 1):.3g}" for k in range(len(samples))]
        body = [[_short(name), *(_n(sample[name], 1) for sample in samples)] for name in samples[0]]
        yield _table(f"Resident MB with {row['people']} people:", ["minute", *minutes], body)


def _short(name: str) -> str:
    return name.replace("_node", "")


def _n(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def _table(title: str, head: list[str], body: list[list[str]]) -> str:
    return f"{title}\n\n{table([head, *body])}"
