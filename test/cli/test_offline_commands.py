"""`dsr convert`, `dsr predict` and `dsr plot`, and the files that they write."""

import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from rosbags.rosbag2 import Reader

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.pipeline import Pipeline, repair_cycle
from dsr_ros.plotting import draw_repair, repair_visibility
from dsr_ros.predictions import read_predictions, write_predictions
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings

SETTINGS = Settings(host="mif-linear")
EPOCH = 1_700_000_000


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    """Four people for 8 s, an empty room, and one more person."""
    crowd = simulate_crowd(load_scene("edinburgh"), 4, 8, seed=2)
    rows = zip(crowd.stamps // 10**8, crowd.names[crowd.tracks], crowd.positions, strict=True)
    lines = [f"{EPOCH + t // 10}.{t % 10},{name},{x:.3f},{y:.3f}\n" for t, name, (x, y) in rows]
    path = tmp_path_factory.mktemp("offline") / "crowd.csv"
    path.write_text("time,id,x,y\n" + "".join(lines) + f"{EPOCH + 15},Zoë,5,5\n", encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def expected(tracks):
    return [cycle for cycle in map(Pipeline(SETTINGS).observe, read_tracks(tracks).frames()) if cycle is not None]


def dsr(*words):
    return main([str(word) for word in words])


def predict(tracks, output, *more):
    assert dsr("predict", tracks, "--host", "mif-linear", "-o", output, *more) == 0
    return output


def content(recording):
    return [(frame.stamp, frame.ids, frame.positions.tolist()) for frame in recording.frames()]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_converted_bag_holds_the_same_frames_and_the_metadata_that_rosbag2_needs(tracks, tmp_path, storage):
    bag = tmp_path / "bag"
    assert dsr("convert", tracks, "-o", bag, "--storage", storage) == 0
    assert content(read_tracks(bag)) == content(read_tracks(tracks))
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, storage)
    assert (bag / metadata["relative_file_paths"][0]).is_file()
    topic = metadata["topics_with_message_count"][0]["topic_metadata"]
    assert (topic["name"], topic["type"]) == ("/tracks", "dsr_ros/msg/TrackArray")
    assert yaml.safe_load(topic["offered_qos_profiles"])[0]["reliability"] == 1  # numbers in a string, in version 8


def test_the_mcap_library_reads_the_bag(tracks, tmp_path):
    mcap = pytest.importorskip("mcap.reader", reason="needs the mcap library")
    dsr("convert", tracks, "-o", tmp_path / "bag")
    with (tmp_path / "bag/bag.mcap").open("rb") as stream:
        records = list(mcap.make_reader(stream, validate_crcs=True).iter_messages())
    assert [message.log_time for _, _, message in records] == read_tracks(tracks).frame_stamps.tolist()
    schema, channel, _ = records[0]
    assert (schema.name, schema.encoding, channel.message_encoding) == ("dsr_ros/msg/TrackArray", "ros2msg", "cdr")
    assert b"MSG: dsr_ros/Track\n" in schema.data and b"MSG: builtin_interfaces/Time\n" in schema.data


@pytest.fixture(scope="module")
def recorded(tracks):
    """For each topic that we write: its connection, and its raw messages."""
    dsr("convert", tracks, "-o", tracks.parent / "in")
    topics = {}
    for bag in (tracks.parent / "in", predict(tracks, tracks.parent / "out")):
        with Reader(bag) as reader:
            for connection in reader.connections:
                topics[connection.topic] = connection, [bytes(data) for _, _, data in reader.messages([connection])]
    return topics


def test_rclpy_deserialises_the_bytes(recorded, tracks, expected):
    messages = pytest.importorskip("dsr_ros.msg", reason="needs the built package")
    from rclpy.serialization import deserialize_message

    seen = deserialize_message(recorded["/tracks"][1][0], messages.TrackArray)
    assert (seen.header.stamp.sec, seen.header.frame_id) == (EPOCH + 1, "map")
    assert [[one.position.x, one.position.y] for one in seen.tracks] == read_tracks(tracks).positions[:4].tolist()
    sets = deserialize_message(recorded["/dsr/hypotheses"][1][20], messages.HypothesisSetArray).sets
    assert np.array_equal([one.offsets for one in sets], expected[20].offsets.reshape(len(sets), -1))
    assert len(deserialize_message(recorded["/dsr/modes"][1][0], messages.ModeArray).modes) == 34


def test_type_hashes_are_the_generated_ones(recorded):
    pytest.importorskip("dsr_ros.msg", reason="needs the built package")
    from ament_index_python import get_package_share_directory

    for connection, _ in recorded.values():
        name = connection.msgtype
        if not (path := Path(get_package_share_directory("dsr_ros"), name.partition("/")[2] + ".json")).is_file():
            pytest.skip("needs ROS 2 Iron or later, which generate type hashes")
        hashes = {entry["type_name"]: entry["hash_string"] for entry in json.loads(path.read_text())["type_hashes"]}
        assert connection.digest == hashes[name]


def test_the_mode_table_is_latched(recorded):
    connection, messages = recorded["/dsr/modes"]
    assert (len(messages), connection.ext.offered_qos_profiles[0].durability.name) == (1, "TRANSIENT_LOCAL")


@pytest.mark.parametrize(("first", "stamps"), [(0, [1, 10**9]), (-1.5, [5 * 10**8, 15 * 10**8])])
def test_a_bags_stamps_are_positive(tmp_path, first, stamps):
    (path := tmp_path / "a.csv").write_text(f"time,id,x,y\n{first},a,0,0\n{first + 1},a,1,0\n")
    assert dsr("convert", path, "-o", tmp_path / "bag") == 0
    assert read_tracks(tmp_path / "bag").stamps.tolist() == stamps


def test_nothing_is_overwritten_silently(tracks, tmp_path, capsys):
    bag = tmp_path / "bag"
    assert dsr("convert", tracks, "-o", bag, "--duration", 1) == 0
    for words, message in [
        ((tracks, "-o", bag), "replace it with --force"),
        ((bag, "-o", bag, "--force"), "is the input"),
        ((tracks, "-o", tmp_path, "--force"), "not one whole bag"),
        ((tracks, "-o", tmp_path / "bag.mcap"), "a ROS 2 bag is a folder"),
    ]:
        for command in ("convert", "predict"):
            assert dsr(command, *words) == 2
            assert message in capsys.readouterr().err
    assert len(read_tracks(bag)) == 40
    assert dsr("convert", tracks, "-o", bag, "--force", "--storage", "sqlite3", "--duration", 2) == 0
    assert len(read_tracks(bag)) == 80
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["bag", "bag.db3", "metadata.yaml"]


@pytest.mark.parametrize("name", ["out.npz", "out"])
def test_an_interrupted_run_keeps_the_earlier_output(expected, tmp_path, name):
    def interrupted():
        yield expected[0]
        raise KeyboardInterrupt

    write_predictions(tmp_path / name, expected[:3], load_scene("edinburgh"), SETTINGS)
    with pytest.raises(KeyboardInterrupt):
        write_predictions(tmp_path / name, interrupted(), load_scene("edinburgh"), SETTINGS, replace=True)
    assert len(list(read_predictions(tmp_path / name))) == 3 and len(list(tmp_path.iterdir())) == 1


def test_the_npz_has_a_row_a_person_a_cycle(tracks, expected, tmp_path, capsys):
    with np.load(predict(tracks, tmp_path / "out.npz"), allow_pickle=False) as file:
        assert file["track_id"].tolist() == [name for cycle in expected for name in cycle.people.ids]
        assert file["time"].tolist() == [c.people.stamp / 10**9 for c in expected for _ in c.people.ids]
        assert np.array_equal(file["position"], np.concatenate([cycle.people.position for cycle in expected]))
        for name in ("offsets", "modes", "weights", "repaired", "source"):
            assert np.array_equal(file[name], np.concatenate([getattr(cycle, name) for cycle in expected]))
        assert file["offsets"].shape[1:] == (64, 20, 2) and file["offsets"].dtype == np.float32
        assert (file["format_version"], file["step"], file["scene"]) == (1, 0.1, "edinburgh")
        assert Settings(**json.loads(str(file["settings"]))) == SETTINGS
        assert file["coasting"].any() and (changed := file["repaired"].any(axis=1).sum())
    assert f"Repair changed {changed} of them" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["out.npz", "out"])
def test_both_formats_read_back_as_the_pipelines_cycles(tracks, expected, tmp_path, name):
    stored = read_predictions(predict(tracks, tmp_path / name))
    assert stored.scene.fingerprint == load_scene("edinburgh").fingerprint
    assert any(not len(cycle.people) for cycle in expected)
    for got, cycle in zip(stored, expected, strict=True):
        assert (got.people.stamp, got.step, got.scene) == (cycle.people.stamp, 0.1, "edinburgh")
        for name in ("ids", "position", "velocity", "last_seen"):
            assert getattr(got.people, name).tolist() == getattr(cycle.people, name).tolist()
        for name in ("offsets", "modes", "weights", "repaired", "source", "due"):
            assert np.array_equal(getattr(got, name).ravel(), getattr(cycle, name).ravel())


def test_paths_do_not_gather_in_memory(expected, tmp_path):
    cycles = (replace(expected[20], offsets=expected[20].offsets.copy()) for _ in range(1000))
    tracemalloc.start()
    try:
        write_predictions(path := tmp_path / "out.npz", cycles, load_scene("edinburgh"), SETTINGS)
        assert sum(1 for _ in read_predictions(path)) == 1000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 8
    finally:
        tracemalloc.stop()


def test_the_summary_has_the_counts_and_warnings(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(
        "time,id,x,y\n" + "".join(f"{k / 10},a,{500 + 9 * (k > 4)},0\n" for k in range(9))
    )
    predict(path, tmp_path / "out.npz")
    printed = capsys.readouterr()
    assert "1  tracks restarted after a jump" in printed.out and "warning:" in printed.err and "scene" in printed.err


def test_other_files_are_not_taken_for_predictions(tracks, recorded, tmp_path):
    np.savez(tmp_path / "other.npz", a=1)
    np.savez(tmp_path / "newer.npz", format_version=2)
    for path, message in [
        (tracks, "neither a whole .npz file nor a bag"),
        (tracks.parent / "in", "run 'dsr predict'"),
        (tmp_path / "other.npz", "not written by 'dsr predict'"),
        (tmp_path / "newer.npz", "format_version 2"),
    ]:
        with pytest.raises(DsrError, match=message):
            read_predictions(path)


def test_plot_draws_a_picture_and_an_animation(tracks, recorded, tmp_path, capsys):
    npz = predict(tracks, tmp_path / "out.npz", "--scene", "open")
    for name, start in (("crowd.png", ()), ("empty.png", ("--start", 12))):
        assert dsr("plot", npz, "-o", tmp_path / name, *start) == 0
    crowd, empty = (
        np.asarray(Image.open(tmp_path / n).convert("HSV"))[..., 1] > 150 for n in ("crowd.png", "empty.png")
    )
    assert crowd.sum() > 10 * empty.sum()
    assert dsr("plot", tracks.parent / "out", "-o", tmp_path / "a.gif", "--start", 3, "--duration", 0.7) == 0
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 200)
    assert (
        dsr("plot", npz, "-o", tmp_path / "late.png", "--start", 99) == dsr("plot", npz, "-o", tmp_path / "a.mp4") == 2
    )
    assert "past the last cycle, at 13.9 s" in capsys.readouterr().err


@pytest.mark.parametrize("scene", ["edinburgh", "open"])
def test_the_repair_picture_fills_the_lost_mode_on_the_right_only(tracks, tmp_path, scene):
    pipeline, pairs = Pipeline(settings := replace(SETTINGS, scene=scene)), []
    for prefixes in filter(None, map(pipeline.keeper.observe, read_tracks(tracks).frames())):
        cycle = pipeline.runner.propose(prefixes)
        pairs.append((repair_cycle(cycle, replace(settings, rho=0))[0], repair_cycle(cycle, settings)[0], prefixes))
    before, after, prefixes = max(pairs, key=lambda pair: repair_visibility(pipeline.runner.scene, *pair[:2]).max())
    assert not repair_visibility(pipeline.runner.scene, before, before).any()
    draw_repair(tmp_path / "a.png", pipeline.runner.scene, before, after, prefixes, "costs $5 or $\\6")
    pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))[80:-90]  # without the captions
    left, right = (half.sum() for half in np.array_split((pixels == (0xF2, 0x6A, 0x0F)).all(axis=2), 2, axis=1))
    assert right > 2 * left > 0
    nobody = replace(before, people=before.people.take(np.arange(0)))
    draw_repair(tmp_path / "b.png", pipeline.runner.scene, nobody, nobody)
    assert Image.open(tmp_path / "b.png").format == "PNG"
