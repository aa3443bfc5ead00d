"""The default host, with its shipped weights: what it predicts, at any horizon, and how it is repaired."""

from dataclasses import replace

import numpy as np
import pytest
from walkers import move, predict, straight, truth_error

from dsr_ros.errors import DsrError
from dsr_ros.hosts import Particles, make_host
from dsr_ros.hosts.goalnet.sampling import even_noise, interpolation
from dsr_ros.hosts.goalnet.sharing import draw_bearings
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.prediction import Source
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, People, TrackKeeper, neighbours


@pytest.mark.parametrize(("step", "horizon"), [(0.05, 100), (0.05, 7), (0.1, 30), (0.25, 12), (0.5, 10), (0.5, 1)])
@pytest.mark.parametrize("scene", ["open", "edinburgh"])
def test_any_step_and_horizon_up_to_5_s(step, horizon, scene):
    last = predict(straight(1.0, 3.0, start=3 + 6j), step=step, horizon=horizon, stride=1, scene=scene)[-1]
    mean = last.weights[0] @ as_complex(last.offsets[0])
    times = step * np.arange(1, horizon + 1)
    assert last.source[0] == Source.HOST and (np.abs(mean - times) < 0.03 + 0.25 * times).all()


def test_the_step_changes_only_where_paths_are_read():
    coarse, fine = (
        predict(straight(1.3, 2.0, hertz=2), step=step, horizon=horizon, stride=1, calibrate=False)[-1]
        for step, horizon in ((0.5, 8), (0.1, 40))
    )
    np.testing.assert_allclose(coarse.offsets, fine.offsets[:, :, 4::5], atol=0.01)


def test_a_horizon_past_the_models_is_refused():
    with pytest.raises(DsrError, match=r"is 5\.1 s, but the model goalnet\.open\.npz predicts 5 s at most"):
        make_host(Settings(scene="open", horizon=51))


@pytest.mark.parametrize("speed", [1.3, 3, 7])
def test_people_go_on_at_their_own_speed(speed):
    last = predict(straight(speed, 5.0))[-1]
    assert abs(move(last) - 2 * speed) < 0.1 * 2 * speed and truth_error(last, 2 * speed) < 0.3


def test_someone_who_leaves_by_an_edinburgh_exit_walks_on():
    cycles = predict(straight(1.3, 10.0, start=8 + 6j), scene="edinburgh")
    leaving = [cycle for cycle in cycles if cycle.people.position[0, 0] > 15.2]
    assert len(leaving) > 15 and all(abs(move(cycle) - 2.6) < 0.3 for cycle in leaving)


def test_a_first_observation_covers_standing_and_walking_any_way():
    (first,) = predict(straight(0, 0.0))
    assert first.source[0] == Source.HOST and abs(move(first)) < 0.3
    assert truth_error(first, 0) < 0.2
    assert all(truth_error(first, 2.2 * np.exp(1j * angle)) < 1.25 for angle in np.arange(8) * np.pi / 4)


def test_a_first_observation_follows_the_trackers_velocity():
    (first,) = predict([Frame(10**9, ["a"], np.zeros((1, 2)), np.array([[0.0, 1.3]]))])
    assert abs(move(first) - 2.6j) < 0.6


@pytest.mark.parametrize("hertz", [10, 30])
def test_new_people_who_stand_with_jitter_keep_a_standing_path(hertz):
    rng, names = np.random.default_rng(0), [str(k) for k in range(50)]
    places = np.column_stack([10.0 * np.arange(50), np.zeros(50)])
    frames = [Frame(k * 10**9 // hertz, names, rng.normal(places, 0.05)) for k in range(hertz + 1)]
    cycles = predict(frames, stride=1)
    ends = np.abs([as_complex(cycle.offsets[:, :, -1]) for cycle in cycles])
    widths = (ends * [cycle.weights for cycle in cycles]).sum(axis=2).mean(axis=1)
    assert (ends.min(axis=2) < 0.5).mean() > 0.98
    assert max(np.median([abs(move(cycle, row)) for row in range(50)]) for cycle in cycles[3:]) < 0.5
    apparent = 2 * np.abs(as_complex(cycles[1].people.velocity))
    assert np.mean([abs(move(cycles[1], row)) for row in range(50)]) < 0.85 * apparent.mean()
    assert widths[-1] < widths[1] / 2


def test_someone_unseen_is_predicted_from_their_last_observation():
    unseen = [Frame(3 * 10**9 + k * 10**8, [], np.zeros((0, 2))) for k in range(1, 11)]
    *_, seen = predict(straight(1.3, 3.0), horizon=30, hypotheses=512, calibrate=False)
    *_, coasting = predict([*straight(1.3, 3.0), *unseen], hypotheses=512, calibrate=False)
    assert coasting.people.coasting[0]
    centres = [as_complex(cycle.people.position)[0] + move(cycle) for cycle in (seen, coasting)]
    assert abs(centres[0] - centres[1]) < 0.1 and width(coasting) == pytest.approx(width(seen), rel=0.15)


def test_the_paths_of_a_blip_do_not_run_on():
    unseen = [Frame(k * 10**8, [], np.zeros((0, 2))) for k in range(2, 15)]
    last = predict([*straight(2.5, 0.1), *unseen], stride=1)[-1]
    assert last.people.coasting[0] and abs(move(last)) < 0.3


def width(cycle):
    return cycle.weights[0] @ np.abs(as_complex(cycle.offsets[0, :, -1]) - move(cycle))


@pytest.mark.parametrize("spread", [0, 0.5, 2])
def test_spread_scales_a_set_about_its_mean(spread):
    plain, scaled = (predict(straight(1.3, 3.0), spread=value, repair=False)[-1] for value in (1, spread))
    assert move(scaled) == pytest.approx(move(plain), abs=1e-4)
    assert width(scaled) == pytest.approx(spread * width(plain), abs=1e-4)


def test_the_bank_is_scaled_like_the_set():
    host = make_host(Settings(scene="open", spread=0))
    keeper = TrackKeeper(host.settings)
    *_, prefixes = map(keeper.observe, straight(1.3, 2.0))
    proposals = host.propose(prefixes, Particles(np.ones(1, bool), np.zeros((1, 64), int), np.ones((1, 64))))
    assert np.abs(proposals.bank.offsets - proposals.offsets[:, :1]).max() < 1e-4


@pytest.mark.parametrize(("lacking", "due"), [(0.2, [0]), (0.001, [])])
def test_repair_is_due_for_posterior_that_no_slot_covers(lacking, due):
    host = make_host(Settings(scene="open", hypotheses=8))
    posterior, slots = np.zeros((1, 17)), np.array([[0] * 4 + [1] * 4])
    posterior[0, :3] = (1 - lacking) / 2, (1 - lacking) / 2, lacking
    modes, rows = host.allocate(posterior, Particles(np.ones(1, bool), slots, np.full((1, 8), 1 / 8)))
    assert rows.tolist() == due and (modes == slots).all()


def test_repair_lets_eight_paths_follow_a_turn():
    frames = straight(1.3, 7.0)
    turned = [replace(f, positions=np.array([[3.9, f.positions[0, 0] - 3.9]])) for f in frames[31:]]
    plain, repaired = (predict(frames[:31] + turned, hypotheses=8, repair=on)[-1] for on in (False, True))
    assert truth_error(repaired, 2.6j) < 0.4 < 1 < truth_error(plain, 2.6j)


def test_each_labels_noise_is_centred_and_evenly_spread():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat([3, 0, 5], [47, 16, 1]))
    noise = even_noise(labels[None], 17, 3)[:, 0]
    for label in (3, 0, 5):
        np.testing.assert_allclose(noise[:, labels == label].mean(axis=1), 0, atol=0.01)
    np.testing.assert_allclose(np.cov(noise[:, labels == 3]), np.eye(3), atol=0.03)


def test_paths_are_linear_between_knots_and_go_on_past_the_last():
    weights = interpolation(np.array([0.0, 1, 3]), np.array([0.5, 1, 2, 4]))
    np.testing.assert_allclose(np.array([1, 3, 3 + 2j]) @ weights, [2, 3, 3 + 1j, 3 + 3j])


def test_a_labels_slots_share_out_its_bearings():
    joint = np.full((2, 3, 17), 1e-30, np.float32)
    joint[0, 1, [0, 7, 16]], joint[1, 2, [8, 15]], joint[1, 0, 3] = (0.05, 0.05, 0.1), 0.2, 0.6
    bearings = draw_bearings(joint, np.array([[1, 1, 1, 1], [2, 0, 2, 0]]))
    assert bearings.tolist() == [[0, 7, 16, 16], [8, 3, 15, 3]]


def test_someone_new_is_expected_to_keep_up_with_a_companion():
    frames = straight(1.3j, 2.0)
    joined = Frame(frames[-1].stamp, ["a", "new"], np.array([[0, 2.6], [0.6, 2.6]]))
    assert move(predict([*frames[:-1], joined])[-1], row=1).imag > 0.5


def test_a_cycles_neighbours_are_those_of_training():
    rng, rows = np.random.default_rng(0), np.arange(40)
    position, velocity = 6e6 + rng.uniform(0, 20, (40, 2)), rng.normal(size=(40, 2))
    people = People(1, rows.astype(object), rows, position, velocity, (rows % 5 > 0).astype(int))
    found = neighbours.nearest(position, np.where(people.coasting, rows + 1, 0))
    assert 0.2 < (found >= 0).mean() < 0.8
    np.testing.assert_array_equal(neighbours.among(people), neighbours.describe(rows, found, position, velocity))


def test_the_bank_of_someone_unseen_begins_now_too():
    host = make_host(Settings(scene="open", spread=0))
    unseen = [Frame(3 * 10**9 + k * 10**8, [], np.zeros((0, 2))) for k in range(1, 11)]
    *_, prefixes = map(TrackKeeper(host.settings).observe, [*straight(1.3, 3.0), *unseen])
    proposals = host.propose(prefixes, Particles(np.ones(1, bool), np.full((1, 64), 1), np.ones((1, 64))))
    assert prefixes.coasting[0] and np.abs(proposals.bank.offsets - proposals.offsets[:, :1]).max() < 1e-4


def test_paths_keep_their_noise_from_cycle_to_cycle():
    before, after = predict(straight(1.3, 6.0), learn=False, calibrate=False)[-2:]
    assert (before.modes == after.modes).all() and np.abs(before.offsets - after.offsets).max() < 0.01


@pytest.mark.parametrize(("radius", "speed", "turn"), [(2, 2, 1), (1.5, 1.4, -1), (3, 3, 1)])
def test_someone_who_runs_in_a_circle_gets_a_path(radius, speed, turn):
    points = radius * np.exp(1j * turn * speed / radius * np.arange(140) / 10)
    noisy = np.random.default_rng(0).normal(as_xy(points), 0.02)
    cycles = predict((Frame(k * 10**8, ["child"], noisy[k, None]) for k in range(80)), learn=False)[25:]
    ends = [as_complex(cycle.people.position)[0] + as_complex(cycle.offsets[0, :, -1]) for cycle in cycles]
    misses = [np.abs(end - points[2 * k + 20]).min() > 0.5 for k, end in enumerate(ends, 25)]
    assert np.mean(misses) < 0.1
