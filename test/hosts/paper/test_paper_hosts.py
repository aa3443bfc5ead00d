"""What is particular to cliff, pecnet, ppt, gdts and social-informer, and their adapter."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from dsr_ros.errors import DsrError
from dsr_ros.hosts import host_class, make_host
from dsr_ros.hosts.fresh_sets import BANK_MODES, ENERGY_PER_METRE, fresh_proposals
from dsr_ros.hosts.learning.model_file import save_model
from dsr_ros.hosts.learning.windows import Windows
from dsr_ros.hosts.paper.adapter.network import normal
from dsr_ros.hosts.paper.attention import HEADS
from dsr_ros.hosts.paper.cliff.flow_map import FlowMap
from dsr_ros.hosts.paper.cliff.mixture import fit_mixture, wrap
from dsr_ros.hosts.paper.gdts import diffusion, goals
from dsr_ros.hosts.paper.ppt import DESTINATIONS, OBSERVED, PATCH, Backbone, Ppt, Stage
from dsr_ros.hosts.paper.social_informer import ProbSparse
from dsr_ros.hosts.runner import HostRunner
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.pipeline import Pipeline, repair_cycle
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.prediction import Source
from dsr_ros.repair import restore
from dsr_ros.rows import tally
from dsr_ros.scene import load_scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, Recording
from dsr_ros.tracks.corpus import Corpus

ADAPTED = ["pecnet", "ppt", "gdts", "social-informer"]
COARSE = {"step": 0.4, "horizon": 12, "history": 7, "velocity_window": 0.4, "stride": 1}
UTM = 500_000 + 6_200_000j


def recording_of(tracks):
    """One track for each row of complex points, at 10 Hz."""
    people, count = tracks.shape
    stamps = np.tile(np.arange(count) * 100_000_000, people)
    return Recording.from_rows("test", stamps, np.repeat(np.arange(people), count).astype(str), as_xy(tracks.ravel()))


def circling(centre, people=40):
    """People who walk anticlockwise round a centre at 1 m/s, 4 to 6 m from it."""
    rng = np.random.default_rng(0)
    radius = rng.uniform(4, 6, (people, 1))
    return recording_of(centre + radius * np.exp(1j * (rng.uniform(0, 7, (people, 1)) + 0.1 * np.arange(80) / radius)))


def prefixes_of(recording, settings, age):
    corpus = Corpus([recording], settings)
    return corpus.prefixes(np.arange(len(corpus)), np.full(len(corpus), age), social=True)


def propose(settings, prefixes):
    runner = HostRunner(settings)
    return runner.host.propose(prefixes, runner.previous(prefixes.keys))


@pytest.fixture(scope="module")
def crowd():
    return simulate_crowd(load_scene("edinburgh"), 12, 40)


@pytest.fixture(scope="module")
def batch(crowd):
    return Windows([[crowd]], open_scene(), Settings(), 3.0, True).sample(32, np.random.default_rng(0))


@pytest.fixture(scope="module")
def roundabout():
    """The flow map of a roundabout at UTM coordinates."""
    network = FlowMap(open_scene(), Settings())
    network.prepare(Windows([[circling(UTM)]], open_scene(), Settings(), 1.0), np.random.default_rng(0))
    return network


def test_a_mixture_recovers_two_flows_of_which_one_straddles_pi():
    rng = np.random.default_rng(0)
    samples = np.concatenate([rng.normal([1.3, np.pi], [0.1, 0.25], (700, 2)), rng.normal([0.7, 1], 0.1, (300, 2))])
    samples[:, 1] = wrap(samples[:, 1])
    mixture = fit_mixture(rng.permutation(samples))
    order = np.argsort(-mixture.weights)
    assert mixture.weights[order] == pytest.approx([0.7, 0.3], abs=0.01)
    assert np.abs(wrap(mixture.means[order] - [[1.3, np.pi], [0.7, 1]])).max() < 0.03
    assert np.sqrt(mixture.covariances[order, 1, 1]) == pytest.approx([0.25, 0.1], rel=0.1)


def test_scattered_samples_make_no_mixture():
    assert fit_mixture(np.array([[1, -3], [1, -1.5], [1, 0], [1, 1.5], [3, 0.0]])) is None


def test_the_map_recovers_a_known_flow(roundabout):
    angles = np.linspace(-3, 3, 200)
    headings, mapped = roundabout.draw_headings(UTM + 5 * np.exp(1j * angles), np.random.default_rng(0))
    assert mapped.all()
    assert np.abs(wrap(headings - angles - np.pi / 2)).mean() < 0.15


def test_rollouts_follow_the_flow_at_constant_speed(roundabout):
    unseen = Windows([[circling(UTM, 7)]], open_scene(), Settings(), 1.0).sample(50, np.random.default_rng(1))
    paths = roundabout.roll_out(unseen.prefixes, 16, np.random.default_rng(0))
    truth, velocity = as_complex(unseen.future)[:, -1], as_complex(unseen.prefixes.velocity)
    assert np.abs(paths[:, :, -1].mean(axis=1) - truth).mean() < 0.4 * np.abs(2 * velocity - truth).mean()
    assert np.allclose(np.abs(np.diff(paths, prepend=0)), 0.1 * np.abs(velocity)[:, None, None], atol=1e-5)


def test_rollouts_go_straight_off_the_map(roundabout):
    prefixes = prefixes_of(circling(-100 - 100j, 3), Settings(), 2.0)
    ends = roundabout.roll_out(prefixes, 4, np.random.default_rng(0))[:, :, -1]
    assert np.allclose(ends, 2 * as_complex(prefixes.velocity)[:, None], atol=1e-4)


def test_a_map_survives_its_file_and_a_damaged_one_is_refused(roundabout, tmp_path):
    settings = Settings(host="cliff", scene="open", model=str(tmp_path / "map.npz"))
    weights = {name: value.numpy() for name, value in roundabout.state_dict().items()}
    save_model(tmp_path / "map.npz", weights, open_scene(), settings, {})
    assert torch.equal(make_host(settings).network.cells, roundabout.cells)
    save_model(tmp_path / "map.npz", weights | {"flows": weights["flows"][1:]}, open_scene(), settings, {})
    with pytest.raises(DsrError, match="damaged"):
        make_host(settings)


def test_standing_people_make_no_map():
    windows = Windows([[recording_of(np.ones((3, 60), complex))]], open_scene(), Settings())
    with pytest.raises(DsrError, match="no flow to map"):
        FlowMap(open_scene(), Settings()).prepare(windows, np.random.default_rng(0))


def test_goal_bridge_and_its_repair_change_only_the_weights():
    walkers = circling(8 + 6j, 6)
    runs, repairs_made = [], 0
    for change in ({"goal_bridge": False}, {"repair": False}, {}):
        settings = Settings(host="cliff", **change)
        runner = HostRunner(settings)
        for age in np.arange(3, 7, 0.2):
            prediction, repairs = repair_cycle(runner.propose(prefixes_of(walkers, settings, age)), settings)
            assert runner.accept(repairs)
            repairs_made += len(repairs.slots)
        runs.append(prediction)
    alone, bridged, repaired = runs
    assert repairs_made and (repaired.source == Source.HOST).all()
    for run in (bridged, repaired):
        assert np.array_equal(run.offsets, alone.offsets) and np.array_equal(run.modes, alone.modes)
    assert np.allclose(alone.weights, 1 / 64)
    assert not np.allclose(bridged.weights, alone.weights) and not np.allclose(repaired.weights, bridged.weights)


def test_goal_bridge_favours_the_rollouts_that_head_for_its_destination(batch):
    runner = HostRunner(Settings(host="cliff"))
    previous = runner.previous(batch.prefixes.keys)
    proposals = runner.host.propose(batch.prefixes, replace(previous, modes=np.full_like(previous.modes, 12)))
    cosine = runner.scene.alignment(batch.prefixes.position, as_complex(proposals.offsets)[:, :, -1], 2.0)[:, :, 12]
    gain = (proposals.weights * cosine).sum(axis=1) - cosine.mean(axis=1)
    assert gain.min() > -1e-6 and gain.max() > 0.01


@pytest.mark.parametrize("host", ADAPTED)
def test_the_adapter_draws_the_same_set_with_and_without_repair(host, batch):
    runners = [HostRunner(Settings(host=host, repair=repair)) for repair in (False, True)]
    for _ in range(2):
        plain, banked = (runner.propose(batch.prefixes).groups[0].proposals for runner in runners)
        assert np.array_equal(plain.offsets, banked.offsets) and np.array_equal(plain.energies, banked.energies)
    assert plain.bank is None and banked.ancestors is None
    assert np.array_equal(banked.bank.people, np.arange(32))


@pytest.mark.parametrize("host", ADAPTED)
@pytest.mark.parametrize("name", ["edinburgh", "open"])
def test_the_bank_is_stratified_and_repair_keeps_every_active_mode(host, name, batch):
    scene, prefixes = load_scene(name), batch.prefixes
    proposals = propose(Settings(host=host, scene=name), prefixes)
    bank = proposals.bank
    assert bank.modes.shape == (32, 2 * BANK_MODES)
    for labelled in (proposals, bank):
        ends = as_complex(labelled.offsets)[:, :, -1]
        assert np.array_equal(labelled.modes, scene.heading_for(prefixes.position, ends, 2.0))
    active, offered = tally(proposals.modes, len(scene)) > 0, tally(bank.modes, len(scene)) > 0
    assert np.median(offered.sum(axis=1)) >= BANK_MODES - 3
    assert (offered & ~active).any(axis=1).mean() > 0.8
    restored = restore(proposals)
    assert restored.repaired.any() and (tally(restored.modes, len(scene))[active] > 0).all()


def test_the_energy_grows_with_the_distance_from_the_mean_path():
    pipeline = Pipeline(Settings(scene="open", host="cv"))
    prefixes = pipeline.keeper.observe(Frame(10**9, ["a"], np.zeros((1, 2))))
    paths = np.array([[[1, 2], [1 + 1j, 2 + 3j], [1 - 1j, 2 - 3j]]])
    energies = fresh_proposals(pipeline.runner.host, prefixes, paths, None).energies
    assert energies[0] == pytest.approx(ENERGY_PER_METRE * np.array([0, 2, 2]))


@pytest.mark.parametrize("host", ADAPTED)
def test_a_path_ends_near_any_endpoint_that_it_is_given(host, batch):
    network = make_host(Settings(host=host)).network
    wanted = torch.tensor([[0.0, 0.0], [2.0, 1.0], [1.0, -1.5]]).expand(32, -1, -1)
    knots = network.knots(network.encode(batch.prefixes), wanted, np.random.default_rng(0))
    assert (knots[:, :, -1] - wanted).norm(dim=2).mean() < 0.15


@pytest.mark.parametrize("host", ["pecnet", "social-informer"])
def test_neighbours_count_and_empty_places_do_not(host, batch):
    def paths(neighbour):
        neighbours = np.zeros_like(batch.prefixes.neighbours)
        neighbours[:, 0] = neighbour
        return propose(Settings(host=host, repair=False), replace(batch.prefixes, neighbours=neighbours)).offsets

    assert np.allclose(paths([1, 0, -1, 0, 0]), paths(0), atol=1e-5)
    assert not np.allclose(paths([1, 0, -1, 0, 1]), paths(0), atol=1e-3)


@pytest.mark.parametrize("host", ADAPTED)
def test_each_stage_learns_at_another_timing_and_the_model_serves_anyone(host, crowd, tmp_path):
    settings = Settings(host=host, scene="open", hypotheses=5, model=str(tmp_path / "model.npz"), **COARSE)
    torch.manual_seed(0)
    network = host_class(host).network_class(open_scene(), settings)
    examples = Windows([[crowd]], open_scene(), settings, social=True).sample(32, np.random.default_rng(0))
    for stage in range(len(network.stages)):
        network.begin(stage)
        optimiser, losses = torch.optim.Adam([p for p in network.parameters() if p.requires_grad], 2e-3), []
        for _ in range(15):
            optimiser.zero_grad()
            (loss := network.loss(examples, stage)).backward()
            optimiser.step()
            losses.append(loss.item())
        assert np.mean(losses[-3:]) < np.mean(losses[:3])

    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    save_model(tmp_path / "model.npz", weights, open_scene(), settings, {})
    standing_and_walking = recording_of(UTM + np.array([[0.0], [0.1]]) * np.arange(30))
    for age in (0.4, 2.8):
        cycle = HostRunner(settings).propose(prefixes_of(standing_and_walking, settings, age))
        assert [group.source for group in cycle.groups] == [Source.HOST]
        assert cycle.groups[0].proposals.offsets.shape == (2, 5, 12, 2)


def test_ppt_cannot_see_ahead_when_it_follows_a_track():
    torch.manual_seed(0)
    backbone, track = Backbone(), torch.randn(3, 1 + 7 * PATCH, 2)
    altered = track.clone()
    altered[:, 1 + OBSERVED * PATCH :] += 1
    change = (backbone.next_knot_features(track) - backbone.next_knot_features(altered)).abs().amax(dim=(0, 2))
    assert change[:OBSERVED].max() < 1e-6 and change[OBSERVED:].min() > 1e-2


def test_ppt_stages_train_their_own_parts_and_hand_the_backbone_on(batch):
    torch.manual_seed(0)
    network, left = Ppt(open_scene(), Settings()), {}
    parts = {
        Stage.NEXT_POSITION: {"backbone", "next_head"},
        Stage.DESTINATION_HEAD: {"destination_head"},
        Stage.DESTINATION: {"backbone", "destination_head"},
        Stage.PATH: {"backbone", "destination_head", "destination_projection"}
        | {"path_backbone", "path_head", "path_projection"},
    }
    for stage in Stage:
        network.begin(stage)
        if stage == Stage.PATH:
            assert torch.equal(network.path_backbone.position.weight, left[Stage.DESTINATION])
        network.zero_grad()
        network.loss(batch, stage).backward()
        moved = {name for name, value in network.named_parameters() if value.grad is not None}
        assert {name.split(".")[0] for name in moved - {"backbone.prompts"}} == parts[stage]
        torch.optim.SGD(network.parameters(), 0.1).step()
        left[stage] = network.backbone.position.weight.detach().clone()
    for stage in (Stage.NEXT_POSITION, Stage.DESTINATION):
        assert torch.equal(network.teachers[stage].position.weight, left[stage])


def test_ppt_gives_its_destinations_before_any_jittered_one(batch):
    network = make_host(Settings(host="ppt")).network
    code = network.encode(batch.prefixes)
    ends = network.endpoints(code, 30, np.random.default_rng(0))
    same = (ends[:, :, None] == code.destinations[:, None]).all(3)
    assert same[:, :DESTINATIONS].any(1).all() and not same[:, DESTINATIONS:].any()


def test_prob_sparse_attends_with_the_sharpest_queries_alone():
    torch.manual_seed(0)
    attention, (query, key, value) = ProbSparse(16, 20), torch.randn(3, 2, HEADS, 20, 8)
    key[:, :, attention.probes[0]] = 3.0
    sharp = torch.arange(20) < attention.active
    query = torch.where(sharp[:, None], query.abs(), query / 100)
    mixed = attention.mix(query, key, value, None)
    full = (query @ key.mT / 8**0.5).softmax(3) @ value
    assert attention.active == 9
    assert torch.allclose(mixed[:, :, sharp], full[:, :, sharp], atol=1e-5)
    assert torch.allclose(mixed[:, :, ~sharp], value.mean(2, keepdim=True), atol=1e-6)


def test_tree_sampling_runs_one_trunk_and_starts_every_branch_from_it():
    torch.manual_seed(0)
    targets, trunk, branches = torch.randn(2, 5, 4, 2), [], []

    def common(values, level):
        trunk.append(values.shape[1])
        return torch.full_like(values, 10.0)

    def own(values, level):
        branches.append(values)
        return targets

    assert torch.allclose(diffusion.sample_tree(common, own, 2, 5, np.random.default_rng(0)), targets, atol=1e-5)
    assert trunk == [1] * (len(diffusion.TRUNK) - 1) and len(branches) == len(diffusion.BRANCH) - 1
    assert (branches[0] == branches[0][:, :1]).all()
    assert branches[0].mean() == pytest.approx(10 * diffusion.SIGNAL[diffusion.BRANCH[0]].sqrt(), rel=0.1)


def test_a_jump_keeps_the_noise_that_its_level_should_have():
    rng, clean, (level, lower) = np.random.default_rng(0), torch.ones(20_000), torch.tensor([30, 12])
    noisy = diffusion.add_noise(clean, level, normal(rng, len(clean)))
    jumped = diffusion.descend(lambda values, level: clean, noisy, (30, 12), rng)
    assert jumped.mean() == pytest.approx(diffusion.SIGNAL[lower].sqrt(), abs=0.005)
    assert jumped.var() == pytest.approx(1 - diffusion.SIGNAL[lower], rel=0.05)


def test_goals_are_drawn_in_proportion_from_the_cells_above_the_floor():
    cells = goals.cell_of(torch.tensor([[0.05, 0.05], [-2.0, 1.0], [1.0, -0.5]]))
    logits = torch.full((1, goals.SIDE**2), -20.0)
    logits[0, cells] = torch.tensor([0.75, 0.25, 0.007]).log()
    drawn = goals.cell_of(goals.draw_goals(logits, 400, np.random.default_rng(0))[0])
    assert [int((drawn == cell).sum()) for cell in cells] == [300, 100, 0]
