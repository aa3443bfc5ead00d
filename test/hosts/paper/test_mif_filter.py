"""MIF's particles: their weights, mutation, and the goals that they keep."""

from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.hosts import Particles
from dsr_ros.hosts.runner import HostRunner
from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.messages import cycle_from, proposals_message, repairs_from, repairs_message
from dsr_ros.pipeline import repair_cycle
from dsr_ros.planar import as_complex, direction
from dsr_ros.rows import pick
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks.corpus import Corpus

MIF = Settings(host="mif-linear")
SCENE = load_scene("edinburgh")


@pytest.fixture(scope="module")
def corpus():
    return Corpus([simulate_crowd(SCENE, 12, 30)], MIF)


def at(corpus, age):
    tracks = np.flatnonzero(corpus.duration > 5)
    return corpus.prefixes(tracks, np.full(len(tracks), age))


def proposed(runner, prefixes):
    cycle = runner.propose(prefixes)
    (group,) = cycle.groups
    return cycle, group.proposals


def test_weights_are_multiplied_by_the_likelihood_and_resampled_below_eta(corpus):
    runner, prefixes = HostRunner(replace(MIF, eta=0.0, kappa=2.0)), at(corpus, 4)
    previous = runner.previous(prefixes.keys)
    previous = replace(previous, weights=np.random.default_rng(0).dirichlet(np.full(64, 9), len(prefixes)))
    belief = runner.host.update(prefixes, previous)
    expected = previous.weights * np.exp(-2 * belief.energies)
    assert belief.weights == pytest.approx(expected / expected.sum(axis=1, keepdims=True), rel=1e-4)
    assert not len(belief.due)

    sizes = 1 / np.square(belief.weights).sum(axis=1) / 64
    eta = float(np.sort(sizes)[3:5].mean())
    belief = HostRunner(replace(MIF, eta=eta, kappa=2.0)).host.update(prefixes, previous)
    assert belief.due.tolist() == np.flatnonzero(sizes < eta).tolist() and (belief.weights[belief.due] == 1 / 64).all()


@pytest.mark.parametrize(
    ("change", "share"), [({"repair": False}, 0.3 * 33 / 34), ({"repair": True}, 0), ({"repair": False, "eta": 0.0}, 0)]
)
def test_labels_mutate_after_resampling_with_repair_off(corpus, change, share):
    runner = HostRunner(MIF.updated({"mutation": 0.3, "eta": 1.0, "hypotheses": 256} | change))
    prefixes = at(corpus, 4)
    previous = runner.previous(prefixes.keys)
    belief = runner.host.update(prefixes, previous)
    assert (belief.modes != pick(previous.modes, belief.ancestors)).mean() == pytest.approx(share, rel=0.1)


def test_paths_head_for_the_goals_that_are_kept(corpus):
    prefixes = at(corpus, 4)
    _, sets = proposed(HostRunner(replace(MIF, keep_goals=True)), prefixes)
    for part, people in ((sets, np.arange(len(prefixes))), (sets.bank, sets.bank.people)):
        goals = SCENE.centres[part.modes] + part.states - as_complex(prefixes.position[people])[:, None]
        assert direction(as_complex(part.offsets)[:, :, -1]) == pytest.approx(direction(goals), abs=1e-3)


@pytest.mark.parametrize("host", ["mif-linear", "mif"])
def test_goals_survive_resampling_and_a_repair_that_comes_by_message(corpus, host):
    settings = replace(MIF, host=host, keep_goals=True)
    runner, expected, repaired = HostRunner(settings), {}, 0
    for number, age in enumerate(np.arange(3, 5, 0.2)):
        prefixes = at(corpus, age)
        prefixes = prefixes.take(np.roll(np.arange(len(prefixes)), number))  # people change rows
        cycle, sets = proposed(runner, prefixes)
        for row, key in enumerate(prefixes.keys.tolist()):
            if key in expected:
                assert np.array_equal(sets.states[row], expected[key][sets.ancestors[row]])
            expected[key] = sets.states[row].copy()

        received, _ = cycle_from(proposals_message(BAG_FACTORY, cycle, "map"), SCENE)
        repairs = repairs_from(repairs_message(BAG_FACTORY, repair_cycle(received, settings)[1], 0, "map"))
        if number == 4:  # a lost repair changes nothing
            continue
        assert runner.accept(repairs)
        due = prefixes.keys[sets.bank.people].tolist() if sets.bank else []
        for key, slot, candidate in zip(repairs.keys.tolist(), repairs.slots, repairs.candidates, strict=True):
            expected[key][slot] = sets.bank.states[due.index(key), candidate]
            repaired += 1
    assert repaired > 50


def test_a_repair_that_names_no_offered_candidate_is_refused_whole(corpus):
    settings, prefixes = replace(MIF, keep_goals=True), at(corpus, 4)
    runner = HostRunner(settings)
    _, repairs = repair_cycle(runner.propose(prefixes), settings)
    before = runner.previous(prefixes.keys)
    assert not runner.accept(replace(repairs, candidates=np.r_[repairs.candidates[:-1], 68]))
    after = runner.previous(prefixes.keys)
    assert np.array_equal(before.modes, after.modes) and np.array_equal(before.states, after.states)


def test_newcomers_and_mutants_draw_goals_of_their_own(corpus):
    prefixes, marked = at(corpus, 4), np.complex64(0.123 + 0.456j)
    runner = HostRunner(replace(MIF, keep_goals=True, repair=False, mutation=0.3, eta=1.0))
    fresh, known = runner.previous(prefixes.keys), np.arange(len(prefixes)) > 0
    belief = runner.host.update(
        prefixes, Particles(known, fresh.modes, fresh.weights, np.full((len(known), 64), marked))
    )
    mutated, carried = belief.modes != pick(fresh.modes, belief.ancestors), belief.scatter == marked
    assert not carried[0].any() and not carried[mutated].any() and carried[1:][~mutated[1:]].mean() > 0.95


def test_by_default_goals_are_drawn_anew(corpus):
    runner, prefixes = HostRunner(MIF), at(corpus, 4)
    assert proposed(runner, prefixes)[1].states is None and runner.previous(prefixes.keys).states is None
