import json
from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.evaluation.metrics import score
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.datasets.splits import edinburgh_files
from dsr_ros.lab.studies import eth_ucy, experiment, protocol
from dsr_ros.lab.studies import paper as studies
from dsr_ros.lab.studies.arm import baselines
from dsr_ros.lab.studies.experiment import Experiment, Scope, run_experiment
from dsr_ros.pipeline import Pipeline
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks.corpus import Corpus

MIF = Settings(host="mif-linear")
ONCE = Scope(seeds=1, jobs=1)


@pytest.fixture(scope="module")
def crowd():
    return simulate_crowd(load_scene("edinburgh"), 5, 20, 0)


@pytest.fixture(scope="module")
def csv(crowd, tmp_path_factory):
    path = tmp_path_factory.mktemp("tracks") / "crowd.csv"
    rows = np.column_stack([crowd.stamps / 1e9, crowd.tracks, crowd.positions])
    np.savetxt(path, rows, "%.3f,%d,%.3f,%.3f", header="time,id,x,y", comments="")
    return path


def means(report, skip=("ms",)):
    return {(a, k): v["mean"] for a, arm in report["arms"].items() for k, v in arm["metrics"].items() if k not in skip}


def test_as_deployed_scores_what_the_pipeline_gives(crowd):
    raw = crowd.take(np.random.default_rng(0).random(len(crowd)) > 0.2)
    arm, corpus, errors = baselines(MIF)[0], Corpus([raw], MIF), []
    for prediction in filter(None, map(Pipeline(arm.settings, arm.make_host()).observe, raw.frames())):
        tracks = np.array([corpus.ids.tolist().index(name) for name in prediction.people.ids])
        ages = (prediction.people.stamp - corpus.born[tracks]) / 1e9
        truth = corpus.future(tracks, ages, prediction.people.position)
        errors += score(prediction.offsets, prediction.weights, truth)["wADE"][corpus.has_future(tracks, ages)].tolist()
    report = run_experiment(Experiment([arm]), [raw], replace(ONCE, protocol="deployed"))
    assert report["updates"] == len(errors) and means(report)[arm.label, "wADE"] == pytest.approx(np.mean(errors))


def test_an_interrupted_run_resumes_and_cores_do_not_matter(crowd, monkeypatch):
    monkeypatch.setattr(protocol, "CHUNK_TRACKS", 3)
    whole = run_experiment(studies.evaluation(MIF), [crowd], Scope(seeds=1, jobs=2))
    started, real = [], experiment._Worker.run

    def run(worker, job):
        started.extend(job.chunks)
        if started == [0, 1]:
            raise KeyboardInterrupt
        return real(worker, job)

    monkeypatch.setattr(experiment._Worker, "run", run)
    with pytest.raises(KeyboardInterrupt):
        run_experiment(studies.evaluation(MIF), [crowd], ONCE)
    assert means(run_experiment(studies.evaluation(MIF), [crowd], ONCE)) == means(whole)
    assert started[:3] == [0, 1, 1]


def test_tracks_too_short_to_score(crowd):
    with pytest.raises(DsrError, match="no track lasts the 5 s"):
        run_experiment(studies.evaluation(MIF), [crowd.window(0, 4)], ONCE)


def test_evaluate_prints_tables_and_saves_its_settings(csv, tmp_path, capsys):
    out = tmp_path / "r.json"
    assert main(["evaluate", str(csv), "--host", "mif-linear", "--rho", "0.2", "--seeds", "2", "-o", str(out)]) == 0
    arm = json.loads(out.read_text())["arms"]["mif-linear + DSR"]
    assert arm["settings"]["rho"] == 0.2 and 7 < arm["metrics"]["replaced"]["mean"] <= 13
    assert f"{arm['metrics']['wADE']['mean']:.3f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("budget", "N = 340"),
        ("ablations", "random donor"),
        ("support", "+10 after a revival"),
        ("goals --hosts mif-linear", "mif-linear, goals kept + DSR"),
        ("trimming --hosts pecnet", "pecnet + trimming"),
        ("allocation", "N = 8 afresh"),
        ("sensitivity --plot p.png", "tau = 0.02"),
        ("runtime --plot p.png", "N = 128 + DSR"),
        ("hosts --hosts cliff --plot p.png", "cliff + GoalBridge + DSR"),
    ],
)
def test_each_study_runs(csv, tmp_path, monkeypatch, capsys, words, expected):
    monkeypatch.chdir(tmp_path)
    name, *options = words.split()
    assert main(["study", name, str(csv), "--seeds", "1", "--duration", "9", *options]) == 0
    assert expected in capsys.readouterr().out
    assert (tmp_path / "p.png").exists() == ("--plot" in options)


def test_eth_ucy_leaves_the_scene_out(data, tmp_path, monkeypatch):
    from dsr_ros.hosts.learning.model_file import load_model

    scenes = {name: eth_ucy.ETH_UCY_SCENES[name] for name in ("ETH", "HOTEL")}
    monkeypatch.setattr(eth_ucy, "ETH_UCY_SCENES", scenes)
    report = eth_ucy.run(Settings(), ONCE, data, tmp_path, steps=4)
    assert [scene["best of 20"]["updates"] for scene in report.values()] == [364, 1197]
    assert "1.08 / 2.28" in eth_ucy.render(report)
    used = load_model(tmp_path / "ETH" / "goalnet-seed0-steps4.npz").training
    assert "biwi_hotel.txt" in used["data"] and "biwi_eth.txt" not in used["data"] + used["validation"]


def test_accuracy_on_the_validation_day(data):
    day = [read_tracks(path) for path in edinburgh_files("validation", data)]
    report = run_experiment(studies.hosts(Settings(), ["mif-linear", "goalnet"]), day, Scope(seeds=1))
    found, cut = means(report), report["pairs"][0]["reduction"]
    assert report["updates"] == 24_327 and found["constant velocity", "wADE"] == pytest.approx(0.331, abs=0.001)
    assert cut["wADE"]["mean"] > 0.1 and cut["wFDE"]["mean"] > 0.1 and 0.2 < found["mif-linear + DSR", "trigger"] < 0.3
    for name, limit in {"energy": 0.35, "miss": 0.04, "mean-path": 0.26}.items():
        assert found["goalnet + DSR", name] <= limit
    assert 0.42 <= found["goalnet + DSR", "coverage50"] <= 0.58 and 0.85 <= found["goalnet + DSR", "coverage90"] <= 0.93
    assert found["goalnet + DSR", "kept"] >= 0.85
