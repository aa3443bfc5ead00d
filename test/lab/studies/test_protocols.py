"""Which updates are scored, and what a host is shown."""

from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.evaluation.metrics import score
from dsr_ros.hosts.cv import ConstantVelocity
from dsr_ros.lab.studies import batches, protocol
from dsr_ros.lab.studies.arm import Arm
from dsr_ros.lab.studies.experiment import Experiment, Scope, run_experiment
from dsr_ros.pipeline import Pipeline
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus

OPEN = Settings(host="cv", scene="open", hypotheses=2)


class Counting(ConstantVelocity):
    """Its paths drift with all that it has been shown, in order, so any other diet changes its errors."""

    adapts = True
    calls = []  # noqa: RUF012
    seen = 0.0

    def propose(self, prefixes, previous):
        self.calls.append((self, prefixes))
        self.seen = 0.9 * self.seen + 0.1 * prefixes.age.sum() + 0.01 * prefixes.coasting.sum()
        proposals = super().propose(prefixes, previous)
        return replace(proposals, offsets=np.full_like(proposals.offsets, self.seen))


COUNTING = Arm("counting", OPEN, host=f"{__name__}:Counting")


def walkers(bend_after=np.inf, **ticks):
    """People at 1 m/s along x, each seen at their own tenths of a second, in a lane of their own."""
    ids = [name for name, own in ticks.items() for _ in own]
    lanes = np.repeat(10.0 * np.arange(len(ticks)), [len(own) for own in ticks.values()])
    at = np.concatenate(list(ticks.values()))
    return Recording.from_rows("", at * 10**8, ids, np.column_stack([at / 10, lanes + (at - bend_after).clip(0) / 10]))


def updates_of(recording, name="paper", whole=False):
    corpus = Corpus([recording], Settings())
    return protocol.updates(corpus, name, np.arange(len(corpus)), whole)


def scored_ticks(updates):
    return [] if updates is None else (updates.stamps[updates.scored] // 10**8).tolist()


@pytest.mark.parametrize(("length", "expected"), [(50, []), (51, [30]), (54, [30, 32]), (55, [30, 32, 34])])
def test_the_papers_positions(length, expected):
    updates = updates_of(walkers(a=range(length)))
    assert scored_ticks(updates) == expected
    if expected:
        assert 10 * updates.prefixes.position[updates.scored, 0] == pytest.approx(expected)
        np.testing.assert_allclose(updates.truth[updates.scored, :, 0] - np.arange(1, 21) / 10, 0, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "expected"), [("observed", [10, 20, 25, 30]), ("deployed", [0, 5, 10, 15, 20, 25, 30])]
)
def test_a_slow_tracker_is_scored_at_its_own_rate(name, expected):
    updates = updates_of(walkers(a=[tick for tick in range(0, 51, 5) if tick != 15]), name)
    assert scored_ticks(updates) == expected


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("name", list(protocol.UNSCORED))
@pytest.mark.parametrize("interval", [1, 4])
def test_no_prefix_holds_the_future(interval, name, whole):
    updates = updates_of(walkers(a=range(0, 100, interval), bend_after=41), name, whole)
    early = updates.scored & (updates.stamps < (42 if interval == 1 else 44) * 10**8)
    assert early.sum() >= 3 and updates.truth[early][-1, -1, 1] > 1
    assert not updates.prefixes.history[early, :, 1].any() and not updates.prefixes.velocity[early, 1].any()


def test_an_id_that_returns_is_scored_against_its_own_track():
    updates = updates_of(walkers(a=[*range(41), *range(100, 131)]), "observed")
    assert scored_ticks(updates) == [10, 12, 14, 16, 18, 20, 110]
    assert updates.tracks[updates.scored].tolist() == [0] * 6 + [1]


def test_a_host_that_adapts_is_scored_as_the_pipeline_runs_it():
    recording = walkers(a=range(60), b=[*range(20, 40), *range(46, 90)], blip=range(30, 36), late=range(200, 250))
    corpus, errors = Corpus([recording], OPEN), []
    for prediction in filter(None, map(Pipeline(OPEN, COUNTING.make_host()).observe, recording.frames())):
        if len(people := prediction.people):
            tracks = np.array([corpus.ids.tolist().index(name) for name in people.ids])
            ages = (people.stamp - corpus.born[tracks]) / 1e9
            found = score(prediction.offsets, prediction.weights, corpus.future(tracks, ages, people.position))
            errors += found["wADE"][corpus.has_future(tracks, ages)].tolist()
    report = run_experiment(Experiment([COUNTING]), [recording], Scope(2, protocol="deployed", jobs=1))
    assert report["updates"] == len(errors)
    assert report["arms"]["counting"]["metrics"]["wADE"]["mean"] == pytest.approx(np.mean(errors))


def test_in_the_papers_protocol_it_sees_time_pass_and_companions_together(monkeypatch):
    monkeypatch.setattr(Counting, "calls", [])
    recording = walkers(a=[*range(61), *range(500, 561)], b=range(41, 102))
    report = run_experiment(Experiment([COUNTING]), [recording, recording], Scope(1, jobs=1))
    hosts, cycles = zip(*Counting.calls, strict=True)
    assert report["updates"] == 2 * 3 * 6 and len(set(hosts)) == 1
    first = cycles[: len(cycles) // 2]
    assert [cycle.stamp for cycle in first] == [2 * 10**8 * k for k in range(51)]
    in_view = [["a #0", "a #1"]] * 20 + [["a #0", "a #1", "b #2"]] * 11 + [["b #2"]] * 20
    assert [cycle.ids.tolist() for cycle in first] == in_view
    assert not any(cycle.coasting.any() for cycle in first)


def test_stretches_take_the_first_free_lane_in_their_order(monkeypatch):
    monkeypatch.setattr(batches, "LANES", 2)
    cycles = np.array([10, 11, 12, 13, 11, 20, 21, 30, 31, 32, 40])
    assert batches.side_by_side(cycles).tolist() == [0, 1, 2, 3, 1, 0, 1, 2, 3, 4, 4]


def test_a_filter_follows_a_person_whose_id_changes():
    recording = walkers(a=[*range(60), *range(63, 120)])
    renamed = Recording.from_rows("", recording.stamps, ["a"] * 60 + ["b"] * 57, recording.positions)
    updates, host = updates_of(renamed, "deployed"), Arm("", Settings(host="mif-linear")).make_host()
    given = [prefixes.age.tolist() for _, prefixes in batches.batches_for(host, updates)]
    assert len(set(updates.tracks)) == 2 and len(set(updates.prefixes.keys)) == 1
    assert given == [pytest.approx([tick / 10]) for tick in range(0, 100, 2)]
