"""A closed-loop report as Markdown tables."""

from dsr_ros.lab.navigation.report import BLOCK, MEASURES, Report
from dsr_ros.lab.studies.tables import cell, table

_ABOUT_5 = 2  # the bin of stated risks from 2 to 10%


def heading(report: Report) -> str:
    """Say what was run."""
    people = "people who make way" if report["react"] else "replayed people"
    noise = report["tracker"]["noise"]
    latency = report["tracker"]["latency"]
    faults = f", with {noise:g} m of noise and {latency:g} s of latency" if noise or latency else ""
    return f"{', '.join(report['data'])}: {report['trips']:,} trips among {people}{faults}"


def summary(report: Report) -> str:
    """Format the curves, their readings at equal delay, the paired differences, and the check of stated risks."""
    parts = [
        f"{heading(report)}. A trip takes {report['seconds alone']:.1f} s in an empty room. "
        f"Brackets are 95% intervals over {report['blocks']} blocks of {BLOCK:g} s.",
        _curves(report),
        f"At a delay of {report['delay']:.0%}. A dash is a curve that does not span it: change --delay or --cautions.",
        _at_delay(report),
    ]
    if report["pairs"]:
        parts.append(_pairs(report))
    return "\n\n".join(
        [*parts, "Paths with a stated risk of 2 to 10%, and how many would have met someone:", _risks(report)]
    )


def _curves(report: Report) -> str:
    rows = [
        [
            label,
            f"{caution:g}",
            *(cell(predictor["curve"][name][index], name != "least distance") for name in predictor["curve"]),
        ]
        for label, predictor in report["predictors"].items()
        for index, caution in enumerate(report["cautions"])
    ]
    return table([["predictor", "caution", "delay", *MEASURES], *rows])


def _at_delay(report: Report) -> str:
    rows = [
        [label, *(cell(predictor["at delay"][name], name != "least distance", True) for name in MEASURES)]
        for label, predictor in report["predictors"].items()
    ]
    return table([["predictor", *MEASURES], *rows])


def _pairs(report: Report) -> str:
    rows = [
        [
            pair["after"],
            pair["before"],
            cell(pair["ratio"], interval=True),
            *(cell(pair["difference"][name], True, True, " pp") for name in ("contacts", "toward")),
        ]
        for pair in report["pairs"]
    ]
    return table([["predictor", "against", "ratio of contacts", "change in contacts", "change in toward"], *rows])


def _risks(report: Report) -> str:
    rows = [["predictor", "path", "paths", "stated", "met"]]
    for label, predictor in report["predictors"].items():
        for kind, bins in predictor["risks"].items():
            risks = bins[_ABOUT_5]
            if risks["paths"]:
                met = cell(risks["met"], share=True, interval=True)
                rows.append([label, kind, f"{risks['paths']:,}", f"{risks['stated']:.1%}", met])
    return table(rows)
