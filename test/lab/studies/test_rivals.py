"""The fair rivals, and predictors by name."""

import json

import numpy as np
import pytest
from walkers import move, predict, straight

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.hosts import make_host
from dsr_ros.lab.navigation.predictors import Predictor
from dsr_ros.lab.studies import paper as studies
from dsr_ros.lab.studies import protocol, rivals
from dsr_ros.lab.studies.batches import overlaid
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, Recording
from dsr_ros.tracks.corpus import Corpus

OPEN = Settings(scene="open")


def walkers(rng, people, slowing=0.0, apart=0):
    """Tracks of 6 s at 2 Hz, which begin `apart` seconds apart. Velocities die away at the rate `slowing`."""
    times = np.arange(13) / 2
    gone = -np.expm1(-slowing * times) / slowing if slowing else times
    points = 10 * np.arange(people)[:, None] + 1.5 * np.exp(2j * np.pi * rng.random((people, 1))) * gone
    stamps = np.round((times + apart * np.arange(people)[:, None]) * 1e9).astype(np.int64)
    names = np.repeat(np.arange(people), len(times)).astype(str).tolist()
    return Recording.from_rows("walkers", stamps.ravel(), names, rng.normal(as_xy(points.ravel()), 0.01))


def test_the_gaussian_is_fitted_to_how_people_move():
    settings = rivals.on_host(OPEN, "gaussian")
    even, tiring = (rivals.fitted(settings, [walkers(np.random.default_rng(0), 12, rate)]) for rate in (0, 0.4))
    assert make_host(even).parameters.damping < 0.03 and make_host(tiring).parameters.damping > 0.3
    assert move(predict(straight(1.5, 3.0), host="gaussian", model=even.model)[-1]) == pytest.approx(3, abs=0.1)


def test_the_gaussian_widens_from_the_last_observation():
    unseen = [Frame(3 * 10**9 + k * 10**8, [], np.zeros((0, 2))) for k in range(1, 11)]
    seen = predict(straight(1.3, 3.0), host="gaussian", horizon=30)[-1]
    coasting = predict([*straight(1.3, 3.0), *unseen], host="gaussian")[-1]
    ends = [as_complex(cycle.people.position[0] + cycle.offsets[0, :, -1]) for cycle in (seen, coasting)]
    np.testing.assert_allclose(*ends, atol=0.02)


def test_afresh_shares_goalnets_model_and_the_gaussian_does_not():
    settings = Settings(model="lobby.npz")
    models = [Predictor.parse(name, settings).settings.model for name in ("goalnet", "afresh", "gaussian", "fan")]
    assert models == ["lobby.npz", "lobby.npz", "", ""]


def test_predictors_cannot_differ_in_what_makes_the_updates():
    with pytest.raises(DsrError, match="set horizon for all"):
        studies.named(OPEN, ["goalnet,horizon=10", "goalnet"])


@pytest.mark.parametrize(("words", "learns"), [([], False), (["--deployed"], True), (["--learn"], True)])
def test_evaluate_shows_the_rivals_and_the_papers_protocol_does_not_learn(tmp_path, words, learns):
    (tracks := tmp_path / "t.csv").write_text("time,id,x,y\n" + "".join(f"{t},a,{t},0\n" for t in range(6)))
    options = ["--scene", "open", "--seeds", "1", "--jobs", "1", "-o", str(tmp_path / "r.json")]
    assert main(["evaluate", str(tracks), *options, *words]) == 0
    report = json.loads((tmp_path / "r.json").read_text())
    assert {"gaussian", "afresh"} < {pair["before"] for pair in report["pairs"] if pair["after"] == "goalnet + DSR"}
    assert report["arms"]["goalnet + DSR"]["settings"]["learn"] == learns
    assert ("goalnet + DSR, not learning" in report["arms"]) == learns


def test_side_by_side_keeps_each_tracks_own_timing():
    corpus = Corpus([walkers(np.random.default_rng(0), 3, apart=60)], OPEN)
    updates = protocol.updates(corpus, "deployed", np.arange(3), whole=True)
    together = overlaid(updates, OPEN)
    assert np.ptp(together.stamps) < 10**10 < np.ptp(updates.stamps)
    same_track = np.diff(updates.tracks) == 0
    assert (np.diff(together.stamps) == np.diff(updates.stamps))[same_track].all()
    assert (together.stamps - together.prefixes.last_seen == updates.stamps - updates.prefixes.last_seen).all()
