import numpy as np
import pytest
from manual import ROOT, blocks
from walkers import straight

from dsr_ros.cli.main import main
from dsr_ros.hosts import SamplingHost
from dsr_ros.hosts.runner import HostRunner
from dsr_ros.lab.datasets.splits import ETH_UCY_RECORDINGS
from dsr_ros.pipeline import Pipeline
from dsr_ros.prediction import Source
from dsr_ros.scene import open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import TrackKeeper

FAR = 500_000 + 6_000_000j  # as in UTM


class Swerving(SamplingHost):
    """Every path goes a step a step along x, with a bend in the middle."""

    def sample(self, past, count):
        self.past = past
        path = np.c_[0.1 * np.arange(1, 21), 0.3 * np.sin(np.linspace(0, np.pi, 21)[1:])]
        return past[:, None, -1:] + path + self.rng.normal(0, 0.001, (len(past), count, 1, 2))


def last_prediction(host_class, **settings):
    settings = Settings(scene="open", **settings)
    pipeline = Pipeline(settings, host_class(open_scene(), settings))
    return [each for each in map(pipeline.observe, straight(1, 2, FAR)) if each][-1], pipeline.runner


def test_the_past_is_in_the_fixed_frame_and_ends_now():
    prediction, runner = last_prediction(Swerving, history=8)
    np.testing.assert_allclose(
        runner.host.past[0] - [FAR.real, FAR.imag], np.c_[np.arange(13, 21) / 10, [0] * 8], atol=1e-5
    )
    np.testing.assert_allclose(prediction.offsets[0, 0, -1], [2, 0], atol=0.01)
    assert prediction.source[0] == Source.HOST and np.bincount(prediction.modes[0]).argmax() == 0


def test_whole_paths_are_turned_toward_the_modes_that_the_pool_lacks():
    settings = Settings(scene="open")
    keeper = TrackKeeper(settings)
    prefixes = [each for each in map(keeper.observe, straight(1, 2)) if each][-1]
    bank = HostRunner(settings, Swerving(open_scene(), settings)).propose(prefixes).groups[0].proposals.bank
    assert len(set(bank.modes[0])) == 16
    northward = bank.offsets[0, bank.modes[0] == 4]
    np.testing.assert_allclose(np.linalg.norm(northward[:, [9, 19]], axis=2), [[1.044, 2]] * 2, atol=0.01)


def test_a_torch_model_repeats_by_the_seed_with_and_without_repair():
    torch = pytest.importorskip("torch")

    class Noisy(SamplingHost):
        def sample(self, past, count):
            gain = torch.ones(1, requires_grad=True)
            return torch.from_numpy(past)[:, None, -1:] + gain * torch.randn(len(past), count, 20, 2)

    repaired, plain, other = (last_prediction(Noisy, **each)[0] for each in ({}, {"repair": False}, {"seed": 1}))
    kept = ~repaired.repaired
    assert not kept.all() and np.array_equal(repaired.offsets[kept], plain.offsets[kept])
    assert not np.array_equal(repaired.offsets, other.offsets)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user's folder, with a walk in each recording of ETH/UCY."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    walks = [(10 * (12 * person + k), person, 9 + 0.4 * k, 0.1 * person) for person in range(6) for k in range(25)]
    (tmp_path / "eth_ucy").mkdir()
    for name in ETH_UCY_RECORDINGS:
        np.savetxt(tmp_path / "eth_ucy" / f"{name}.txt", sorted(walks), "%g", "\t")
    return tmp_path


@pytest.mark.parametrize(
    ("number", "line", "expected"),
    [
        (0, "return 1 / 0", "ZeroDivisionError: division by zero (at {file}, line 4, in sample: return 1 / 0)"),
        (1, "return past", "sample ({file}, line 3) must return (people, count, horizon, 2)"),
        (2, "pass", "not a NoneType"),
        (3, "return past[:, None, :20].repeat(count, 1) * float('nan')", "{file}, line 3) returned a position that"),
        (4, "return (", "line 4"),
        (5, "return (past - past[:, -1:])[:, None, -20:].repeat(count, 1) * 0", "seems to return offsets"),
        (6, "raise RuntimeError('a long story\\nthe cause')", "RuntimeError: the cause (at"),
    ],
)
def test_a_mistake_names_the_users_line(number, line, expected, home, capsys):
    file = home / f"wrong{number}.py"
    code = "from dsr_ros.hosts import SamplingHost\nclass Mine(SamplingHost):\n    def sample(self, past, count):\n"
    file.write_text(f"{code}        {line}\n")
    words = ["eth_ucy/biwi_eth.txt", "--scene", "open", "--jobs", "1", "--predictors", f"{file.stem}:Mine"]
    assert main(["evaluate", *words]) == 2
    assert expected.format(file=file) in capsys.readouterr().err


def test_the_manuals_host_is_scored_on_eth_ucy(home, capsys):
    pytest.importorskip("torch")
    code = blocks(ROOT / "docs" / "your-predictor.md", "python")[0]
    check = (
        "        assert past.shape[1] == 8 and self.settings.model[2:] in 'ETH HOTEL UNIV ZARA1 ZARA2'\n        step ="
    )
    (home / "manuals.py").write_text(code.replace("        step =", check))
    words = ["--host", "manuals:Mine", "--model", "m/{scene}", "--data", ".", "--seeds", "1", "--jobs", "1"]
    assert main(["study", "eth-ucy", *words]) == 0
    assert capsys.readouterr().out.count("| manuals:Mine") == 6
