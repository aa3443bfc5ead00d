"""A report's counts and intervals, for a host whose every set is known beforehand."""

import numpy as np
import pytest

from dsr_ros.hosts import Host
from dsr_ros.lab.studies import reliability, support
from dsr_ros.lab.studies.arm import Arm
from dsr_ros.lab.studies.experiment import CALIBRATION, METRICS, Experiment, Scope, run_experiment
from dsr_ros.repair import Bank, Proposals
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

EAST, NORTH = 0, 4
AHEAD = np.column_stack([np.arange(1, 21) / 10, np.zeros(20)]).astype(np.float32)


class Scripted(Host):
    """Ten paths north at 1 m/s, and from the age of 3.3 s a bank that wants them all east."""

    def propose(self, prefixes, previous):
        people, due = len(prefixes), np.flatnonzero(prefixes.age > 3.3)
        paths, offered = np.tile(AHEAD[:, ::-1], (people, 10, 1, 1)), np.tile(AHEAD, (len(due), 1, 1, 1))
        bank = Bank(due, np.full((len(due), 1), EAST), np.zeros((len(due), 1)), offered)
        return Proposals(np.full((people, 10), NORTH), np.ones((people, 10)), paths, np.ones((people, 10)), bank=bank)


def scripted(speeds, seeds=1, measure=reliability.measure, **scope):
    """The report for people who walk east for 5.6 s: four scored updates each, the last two due for repair."""
    ticks, people = np.tile(np.arange(57), len(speeds)), np.repeat(np.arange(len(speeds)), 57)
    points = np.column_stack([np.repeat(speeds, 57) * ticks / 10, 10.0 * people])
    recording = Recording.from_rows("", ticks * 10**8, people.astype(str), points)
    settings, host = Settings(scene="open", hypotheses=10, rho=0.3), f"{__name__}:Scripted"
    arms = [Arm("off", settings.updated({"repair": False}), host=host), Arm("on", settings, host=host)]
    experiment = Experiment(arms, [("off", "on")], measure)
    return run_experiment(experiment, [recording], Scope(seeds, jobs=1, **scope))


def test_every_figure_of_a_report():
    report = scripted([1.0, 1.0], seeds=2)
    off, on = ({name: value["mean"] for name, value in arm["metrics"].items()} for arm in report["arms"].values())
    apart = 2 * np.sqrt(2)  # of the ends of a path north and one east
    assert (report["tracks"], report["updates"]) == (2, 8)
    assert (off["wFDE"], off["miss"], off["kept"], off["replaced"]) == (pytest.approx(apart), 1, 0, None)
    expected = {
        "wFDE": (1 + 0.7) / 2 * apart,
        "wADE": (1 + 0.7) / 2 * apart * 0.525,
        "mean-path": (1 + 0.7) / 2 * apart * 0.525,
        "minFDE": apart / 2,
        "energy": (1 + 0.7 - 0.7 * 0.3) / 2 * apart,
        "labels changed": (0 + 0 + 3 + 0) / 4,
        "replaced": 3,
        "fan": 0,
        "coverage50": 0,
        "coverage60 at 1 s": 0,
    } | dict.fromkeys(["miss", "kept", "trigger", "repaired"], 0.5)
    assert {name: on[name] for name in expected} == pytest.approx(expected, abs=1e-5)
    (pair,) = report["pairs"]
    assert [pair["reduction"]["wFDE"]["mean"], pair["difference"]["miss"]["mean"]] == pytest.approx([0.15, -0.5])


def test_coverage_is_of_its_own_level_and_time():
    # Walking at 0.6 m/s, the truth is 0.76 s from the mean after s seconds; 70% of the paths 0.42 s, the rest 0.99 s.
    found = scripted([0.6])["arms"]["on"]["metrics"]
    for seconds in (1, 2):
        assert [found[f"coverage{level} at {seconds} s"]["mean"] for level in (70, 80)] == [0, 0.5]
    assert (found["coverage50"]["mean"], found["coverage90"]["mean"]) == (0, 0.5)


def test_the_true_modes_slots_are_counted_before_resampling_after_it_and_after_repair(monkeypatch):
    def one_east(self, prefixes, previous, propose=Scripted.propose):
        proposals = propose(self, prefixes, previous)
        proposals.modes[:, 0] = EAST
        return proposals

    def keep(found):
        traces.update(found)
        return reliability.measure(found)

    traces = {}
    monkeypatch.setattr(Scripted, "propose", one_east)
    scripted([1.0], measure=keep)
    names = ("true before", "true resampled", "true after", "turned true", "replaced", "active")
    expected = [[1, 1, 1, 4], [1, 1, 1, 1], [1, 1, 4, 4], [0, 0, 3, 3], [0, 0, 3, 3], [2, 2, 2, 2]]
    assert [traces["on"][name].tolist() for name in names] == expected


def test_seeds_that_agree_do_not_narrow_an_interval():
    speeds = np.random.default_rng(0).uniform(0.5, 1.5, 60)
    once, thrice = (scripted(speeds, seeds)["arms"]["off"]["metrics"]["wFDE"] for seeds in (1, 3))
    errors = 2 * np.hypot(speeds, 1)
    assert thrice == pytest.approx(once) and once["mean"] == pytest.approx(errors.mean())
    assert once["high"] - once["low"] == pytest.approx(2 * 1.96 * errors.std() / np.sqrt(60), rel=0.08)


def test_every_takes_one_track_in_so_many():
    report = scripted([1.0, 2.0, 1.0, 2.0, 1.0], every=2)
    assert report["tracks"] == 3 and report["arms"]["off"]["metrics"]["wFDE"]["mean"] == pytest.approx(2 * np.sqrt(2))


def trace_of(**columns):
    size = len(next(iter(columns.values())))
    names = (*METRICS, *CALIBRATION, "track", "active", "replaced", "turned true", "true before", "true resampled")
    plain = dict.fromkeys((*names, "true after"), np.zeros(size)) | {"trigger": np.ones(size, bool)}
    return plain | {name.replace("_", " "): np.array(values) for name, values in columns.items()}


def test_support_events_by_step_and_by_slot():
    trace = trace_of(
        trigger=np.array([1, 1, 1, 1, 1, 1, 0], bool),
        true_before=[2, 2, 0, 0, 3, 3, 2],
        true_resampled=[0, 0, 0, 0, 1, 4, 0],
        true_after=[2, 0, 1, 1, 2, 4, 0],
        turned_true=[2, 0, 1, 1, 1, 1, 0],
        replaced=[7, 3, 7, 1, 5, 5, 0],
    )
    rates = [ratio.sums.sum() / ratio.counts.sum() for ratio in support.events(trace).values()]
    assert rates == [1 / 2, 2 / 10, 2 / 2, 2 / 8, 1 / 2, 2 / 10]


def test_what_follows_a_revival_is_of_the_same_track():
    revived = np.isin(np.arange(20), [0, 7, 8])
    trace = trace_of(track=[3] * 8 + [5] * 12, true_before=revived, true_after=revived, wADE=np.arange(20.0))
    found = support.measure(dict.fromkeys([support.HOST, support.RESET, support.DSR], trace))
    later = [found[support.DSR, f"wADE, +{k} after a revival"] for k in (1, 5, 10)]
    assert [values[~np.isnan(values)].tolist() for values in later] == [[1, 9], [5, 13], [18]]


def test_updates_are_grouped_by_the_unrepaired_sets_modes():
    plain, repaired = trace_of(active=[1, 2, 3, 4, 5, 30]), trace_of(active=[9] * 6, wFDE=np.arange(6.0))
    found = support.measure({support.HOST: plain, support.RESET: repaired, support.DSR: repaired})
    groups = [found[support.DSR, f"wFDE, {name} active modes"] for name in ("1-2", "3-4", "5 or more")]
    assert [np.nanmean(values) for values in groups] == [0.5, 2.5, 4.5]
