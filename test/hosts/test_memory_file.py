"""The memory file: it carries on what was learned, and is never replaced when that could lose something."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from corner import LEFT, ON, TIMING, chance, pipeline, run, walks

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.hosts.memory.storage import read_memory
from dsr_ros.plotting.memory import draw_memory

OPTIONS = [word for name, value in TIMING.items() for word in (f"--{name}", str(value))]


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    made = pipeline(memory_file=tmp_path_factory.mktemp("memory") / "m.npz")
    run(made, walks(LEFT, 30))
    made.save()
    return made


@pytest.fixture
def file(learned, tmp_path):
    with open(learned.settings.memory_file, "rb") as stream:
        (path := tmp_path / "m.npz").write_bytes(stream.read())
    return path


def table(path, frames):
    rows = [f"{f.stamp / 1e9},{name},{x},{y}" for f in frames for name, (x, y) in zip(f.ids, f.positions, strict=True)]
    path.write_text("\n".join(["time,id,x,y", *rows]))
    return str(path)


def test_a_restart_goes_on_from_the_file(learned, file):
    again = pipeline(memory_file=file)
    assert again.runner.host.memory.figures() == learned.runner.host.memory.figures()
    for ours, theirs in zip(*(one.runner.host.memory.grid.nodes() for one in (again, learned)), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert chance(again, LEFT) > 0.35
    run(again, walks(LEFT, 3, 2000))
    again.save()
    assert read_memory(file).tracks >= 33 and [path.name for path in file.parent.iterdir()] == ["m.npz"]


def test_it_holds_no_ids_or_times(file, tmp_path):
    made = pipeline(memory_file=tmp_path / "later.npz")
    run(made, walks(LEFT, 30, start=1_700_000_000))
    made.save()
    assert (tmp_path / "later.npz").read_bytes() == file.read_bytes()


def rewritten(file, meta=None, **changes):
    with np.load(file) as stored:
        arrays = {name: changes.get(name, lambda same: same)(array) for name, array in stored.items()}
    np.savez(file, **arrays | {"meta": json.dumps(json.loads(str(arrays["meta"])) | (meta or {}))})


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda file: file.write_bytes(b""), "is damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:-100]), "is damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:5000] + b"rotten" + file.read_bytes()[5006:]), "is damaged"),
        (lambda file: rewritten(file, {"kind": "model"}), "another kind of file"),
        (lambda file: rewritten(file, {"format_version": 3}), "format version 3"),
        (lambda file: rewritten(file, {"trust": 1.0}), "out of range"),
        (lambda file: rewritten(file, {"frame": "odom"}), "in the frame 'odom', not 'map'"),
        (lambda file: rewritten(file, corrections=lambda values: values * np.nan), "out of range"),
        (lambda file: rewritten(file, evidence=lambda values: values[1:]), "do not fit"),
        (lambda file: rewritten(file, people=lambda values: values - 1), "out of range"),
        (lambda file: rewritten(file, keys=lambda keys: keys // 2), "the same key"),
    ],
)
def test_a_bad_file_is_named_and_left_and_learning_goes_on(file, damage, words):
    damage(file)
    before, made = file.read_bytes(), pipeline(memory_file=file)
    run(made, walks(LEFT, 1))
    (warning,) = made.runner.warnings.values()
    assert str(file) in warning and words in warning and made.runner.host.figures()["memory tracks"] == 1
    with pytest.raises(DsrError, match=words):
        made.save()
    assert file.read_bytes() == before


@pytest.mark.parametrize(("turn", "at", "words"), [(ON, 0, "do not walk as it says"), (LEFT, 50j, "nobody walks")])
def test_another_floor_does_not_replace_the_file_until_the_robot_is_back(file, turn, at, words):
    before, made = file.read_bytes(), pipeline(memory_file=file)
    run(made, walks(turn, 12, at=at))
    with pytest.raises(DsrError, match=f"{words}.*'map' has shifted.*another place"):
        made.save()
    assert file.read_bytes() == before
    run(made, walks(LEFT, 25, 100))
    made.save()
    assert read_memory(file).tracks == 67


def test_a_shifted_frame_does_not_wear_the_file_down_by_many_small_savings(file):
    before = file.read_bytes()
    made = pipeline(memory_file=file)
    for person in range(12):
        run(made, walks(LEFT, 1, 20 * person, at=2.0))
        made.runner.host.save(wait=False)
    with pytest.raises(DsrError, match="'map' has shifted"):
        made.save()
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("frame", "warns"), [("odom", True), ("/robot1/odom_combined", True), ("base_link", True), ("map", False)]
)
def test_a_frame_that_does_not_survive_a_reboot_gets_a_warning(frame, warns, tmp_path, caplog):
    tracks = table(tmp_path / "t.csv", walks(LEFT, 2))
    assert main(["predict", tracks, *OPTIONS, "--frame", frame, "-o", str(tmp_path / "p.npz")]) == 0
    assert "memory_file" not in caplog.text
    assert main(["predict", tracks, *OPTIONS, "--frame", frame, "--memory-file", str(tmp_path / "m.npz")]) == 0
    assert ("Set frame to 'map'" in caplog.text) == warns
    assert read_memory(tmp_path / "m.npz").tracks == 2


@pytest.mark.parametrize("shift", [0.0, 1.0, 50j])
def test_a_file_in_odom_is_read_but_never_replaced_by_a_later_run(file, shift):
    rewritten(file, {"frame": "odom"})
    before = file.read_bytes()
    made = pipeline(memory_file=file, frame="odom")
    assert chance(made, LEFT) > 0.35
    run(made, walks(LEFT, 12, 2000, at=shift))
    with pytest.raises(DsrError, match=r"origin may have moved.*Set frame to 'map'") as refusal:
        made.save()
    assert "floor" not in str(refusal.value) and "another place" not in str(refusal.value)
    assert file.read_bytes() == before


def test_odometry_that_restarts_during_a_run_is_named_as_the_cause(tmp_path):
    file = tmp_path / "m.npz"
    pipeline(memory_file=file, frame="odom").save()  # an empty file from an earlier run holds nothing to lose
    made = pipeline(memory_file=file, frame="odom")
    run(made, walks(LEFT, 30))
    made.save()
    run(made, walks(LEFT, 12, 100, at=50j))
    with pytest.raises(DsrError, match="'odom' has probably drifted or restarted"):
        made.save()
    assert read_memory(file).tracks == 30


def test_format_version_1_opens_whole_and_is_carried_on(tmp_path):
    file = Path(shutil.copy(Path(__file__).parents[1] / "release/0.3.0/memory.npz", tmp_path))
    stored = read_memory(file)
    with np.load(file) as old:
        assert json.loads(str(old["meta"]))["format_version"] == 1
        for name in ("keys", "corrections", "evidence"):
            np.testing.assert_array_equal(getattr(stored.nodes, name), old[name])
    assert 20 < stored.nodes.people.max() <= stored.tracks == 30

    made = pipeline(memory_file=file)
    run(made, walks(LEFT, 1, at=50j))
    made.save()
    again = read_memory(file)
    assert again.tracks == 31
    np.testing.assert_array_equal(again.nodes.people[: len(stored.nodes.keys)], stored.nodes.people)


def test_a_file_that_another_program_wrote_is_left(file):
    first, second = pipeline(memory_file=file), pipeline(memory_file=file)
    run(first, walks(LEFT, 2)), run(second, walks(LEFT, 1))
    first.save()
    with pytest.raises(DsrError, match="changed by another program"):
        second.save()
    assert read_memory(file).tracks == 32


def test_a_failed_write_keeps_the_old_file_and_is_tried_again(file, monkeypatch):
    before, made = file.read_bytes(), pipeline(memory_file=file)
    run(made, walks(LEFT, 1))

    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(DsrError, match=r"not saved.*No space"):
        patch.setattr("os.fsync", full)
        made.save()
    assert file.read_bytes() == before
    made.save()
    assert read_memory(file).tracks == 31


def test_predict_fills_it_and_evaluate_only_reads_it(tmp_path, capsys):
    tracks, memory = table(tmp_path / "t.csv", walks(LEFT, 8)), tmp_path / "new" / "m.npz"
    options = [tracks, *OPTIONS, "--memory-file", str(memory)]
    assert main(["predict", *options]) == main(["predict", *options]) == 0
    assert "from 16 tracks, 8 of them here" in capsys.readouterr().out
    before = memory.read_bytes()
    assert main(["predict", *options, "-o", str(memory)]) != 0 and main(["predict", tracks]) != 0

    predictors = ["--predictors", "goalnet,learn=false", "goalnet,memory_file=", "goalnet"]
    scope = ["--deployed", "--seeds", "1", "--jobs", "1", "-o", str(tmp_path / "r.json")]
    assert main(["evaluate", *options, *predictors, *scope]) == 0
    arms = json.loads((tmp_path / "r.json").read_text())["arms"].values()
    never, empty, full = (arm["metrics"]["energy after 0 to 30 tracks"]["mean"] for arm in arms)
    assert never > empty > full and memory.read_bytes() == before
    assert "energy, by tracks learned from" in capsys.readouterr().out


def test_the_picture_points_the_way_that_people_go(file, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("dsr_ros.plotting.canvas.lines", lambda _, spokes, **style: drawn.extend(spokes))
    draw_memory(tmp_path / "m.png", read_memory(file))
    longest = max(
        (spoke for spoke in drawn if spoke[0].tolist() == [0, 1.75]), key=lambda spoke: np.ptp(spoke, 0).sum()
    )
    assert longest[1] - longest[0] == pytest.approx([0, 1.3], abs=0.15) and (tmp_path / "m.png").stat().st_size
