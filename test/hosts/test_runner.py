import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from helpers.heap import retained

from dsr_ros.errors import DsrError
from dsr_ros.hosts import make_host
from dsr_ros.hosts.cv import ConstantVelocity
from dsr_ros.hosts.runner import HostRunner
from dsr_ros.pipeline import Pipeline, repair_cycle
from dsr_ros.prediction import Source
from dsr_ros.scene import Mode, Scene, load_scene, save_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

SETTINGS = Settings(host="mif-linear", stride=1)


def walkers(names="a", count=41, start=(4.0, 6.0)):
    for k in range(count):
        yield Frame(k * 10**8, list(names), np.array([[start[0] + k / 10, start[1] + y] for y in range(len(names))]))


@pytest.fixture
def awaiting():
    """A runner whose last cycle asked for repair, that repair, and the prefixes of the cycle."""
    keeper, runner = TrackKeeper(SETTINGS), HostRunner(SETTINGS)
    for frame in walkers():
        prefixes = keeper.observe(frame)
        prediction, repairs = repair_cycle(runner.propose(prefixes), SETTINGS)
        if len(repairs.slots):
            return runner, repairs, prefixes, prediction
    pytest.fail("no repair came")


def test_a_repair_is_carried_forward(awaiting):
    runner, repairs, prefixes, prediction = awaiting
    assert not np.array_equal(runner.previous(prefixes.keys).modes, prediction.modes)
    assert runner.accept(repairs)
    assert np.array_equal(runner.previous(prefixes.keys).modes, prediction.modes)
    assert runner.counts["repairs applied"] == runner.counts["repairs in time"] == runner.counts["repairs due"] == 1


@pytest.mark.parametrize("restart", [False, True])
def test_a_late_repair_is_counted_and_not_applied(awaiting, restart):
    runner, repairs, prefixes, _ = awaiting
    runner = HostRunner(SETTINGS) if restart else runner
    runner.propose(prefixes)
    before = runner.previous(prefixes.keys).modes
    assert not runner.accept(repairs)
    assert np.array_equal(runner.previous(prefixes.keys).modes, before)
    assert (runner.counts["repairs late"], runner.counts["repairs missed"]) == (1, 0 if restart else 1)


@pytest.mark.parametrize("name", ["keys", "slots", "modes"])
def test_a_malformed_repair_is_refused(awaiting, name):
    runner, repairs, _, _ = awaiting
    assert not runner.accept(replace(repairs, **{name: getattr(repairs, name) + 100}))


@pytest.mark.parametrize("name", ["slots", "modes"])
@pytest.mark.parametrize("past_the_end", [False, True])
def test_a_repair_one_step_out_of_range_is_refused(awaiting, name, past_the_end):
    runner, repairs, _, _ = awaiting
    count = SETTINGS.hypotheses if name == "slots" else len(runner.scene)
    wrong = np.full(len(repairs.slots), count if past_the_end else -1)
    assert not runner.accept(replace(repairs, **{name: wrong}))


def test_a_restarted_track_has_no_particles(awaiting):
    runner, _, prefixes, _ = awaiting
    assert runner.previous(prefixes.keys).known[0] and not runner.previous(prefixes.keys + 1).known[0]


class Raises(ConstantVelocity):
    def propose(self, prefixes, previous):
        if "b" in prefixes.ids:
            raise RuntimeError("no luck")
        return super().propose(prefixes, previous)


class GivesNan(ConstantVelocity):
    def propose(self, prefixes, previous):
        proposals = super().propose(prefixes, previous)
        proposals.offsets[prefixes.ids == "b", 0] = np.nan
        return proposals


@pytest.mark.parametrize(("host", "reason"), [(Raises, "no luck"), (GivesNan, "not finite")])
def test_one_bad_track_does_not_stop_the_others(host, reason):
    pipeline = Pipeline(SETTINGS, host(load_scene("edinburgh"), SETTINGS))
    prediction = pipeline.observe(next(walkers("abcde")))
    assert prediction.source.tolist() == [0, Source.HOST_FAILED, 0, 0, 0] and np.isfinite(prediction.offsets).all()
    assert "'b'" in (warning := pipeline.runner.warnings[Source.HOST_FAILED]) and reason in warning


def test_someone_outside_the_scene_walks_on_with_a_warning():
    pipeline = Pipeline(Settings())
    *_, last = map(pipeline.observe, walkers(start=(500_000.0, 6_000_000.0)))
    assert last.source[0] == Source.OUTSIDE_SCENE
    assert "set scene to open" in pipeline.runner.warnings[Source.OUTSIDE_SCENE]
    np.testing.assert_allclose(last.offsets[0, :, -1].mean(axis=0), [2, 0], atol=0.15)


@pytest.mark.parametrize("host", ["goalnet", "mif-linear"])
@pytest.mark.parametrize("fitted", [False, True])
def test_any_place_works_without_training(tmp_path, host, fitted):
    x, y, scene = 500_000.0, 6_000_000.0, "open"
    if fitted:
        doors = {"east": (x + 12, y), "west": (x - 12, y), "north": (x, y + 12)}
        modes = [
            Mode(k, polygon=((a, b - 1), (a + 1, b - 1), (a + 1, b + 1), (a, b + 1))) for k, (a, b) in doors.items()
        ]
        save_scene(Scene("hall", modes), scene := tmp_path / "hall.yaml")
    *_, last = map(Pipeline(Settings(host=host, scene=scene)).observe, walkers(start=(x, y)))
    assert last.source[0] == Source.HOST and last.weights[0, last.modes[0] == 0].sum() > 0.5
    np.testing.assert_allclose(last.weights[0] @ last.offsets[0, :, -1], [2, 0], atol=0.35)


def test_an_empty_room_gives_an_empty_prediction():
    assert Pipeline().observe(Frame(0, [], np.zeros((0, 2)))).offsets.shape == (0, 64, 20, 2)


def test_memory_is_flat_over_100000_ids():
    pipeline, sizes = Pipeline(Settings(host="cv", hypotheses=2, horizon=2)), []
    tracemalloc.start()
    for k in range(200):
        ids = [str(500 * k + j) for j in range(500)]
        assert len(pipeline.observe(Frame(k * 10**9, ids, np.full((500, 2), 5.0))).people) <= 1000
        if k in (20, 199):
            sizes.append(retained())
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 100_000


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"host": "golnet"}, "did you mean 'goalnet'"),
        ({"host": "no.such:Host"}, "cannot load the host"),
        ({"host": "json:JSONDecoder"}, "not a subclass"),
        ({"host": "cv", "model": "x.npz"}, "takes no model file"),
    ],
)
def test_a_bad_host_is_refused(values, message):
    with pytest.raises(DsrError, match=message):
        make_host(Settings(**values))
