"""Bags as they come off a robot: killed, split, reindexed, compressed or damaged."""

import gzip
import lzma
import os
import pickle
import re
import shutil
import signal
import sqlite3
import struct
import subprocess
import sys
import tempfile
import zipfile
from contextlib import closing

import pytest
from walk_bags import TRACKS, foreign_bag, our_bag, ros1_bag, serialised, steps_read

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.io.bags.definitions import own_types
from dsr_ros.io.bags.reader import open_bag
from dsr_ros.io.files.archives import zstd
from dsr_ros.io.tracks import read_tracks

reading = pytest.importorskip("mcap.reader", reason="needs the mcap library")
writing = pytest.importorskip("mcap.writer")

STORAGES = ["mcap", "sqlite3"]
ALL = list(range(30))


@pytest.fixture(autouse=True)
def nothing_is_left_in_the_temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("temporary")))
    yield
    assert list(folder.iterdir()) == []


def library_mcap(path, steps=ALL, **options):
    """Written by the format's own library, with a topic that is no ROS message beside the tracks."""
    with path.open("wb") as stream:
        writer = writing.Writer(stream, **{"chunk_size": 500, "compression": writing.CompressionType.NONE} | options)
        writer.start("ros2")
        definition = own_types().generate_msgdef(TRACKS, ros_version=2)[0].encode()
        tracks = writer.register_channel("/tracks", "cdr", writer.register_schema(TRACKS, "ros2msg", definition))
        notes = writer.register_channel("/notes", "json", 0)
        for stamp, data in serialised(steps):
            writer.add_message(notes, stamp, b"{}", stamp)
            writer.add_message(tracks, stamp, data, stamp)
        writer.finish()
    return path


LAYOUTS = {
    "chunks": {},
    "zstd": {"compression": writing.CompressionType.ZSTD},
    "lz4": {"compression": writing.CompressionType.LZ4},
    "no chunks": {"use_chunking": False},
    "no index": {"index_types": writing.IndexType.NONE, "repeat_channels": False, "repeat_schemas": False},
    "every checksum": {"enable_data_crcs": True},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_mcap_is_read_in_order_of_time(tmp_path, caplog, layout):
    with open_bag(library_mcap(tmp_path / "a.mcap", ALL[1::2] + ALL[::2], **LAYOUTS[layout])) as bag:
        assert [message.tracks[0].position.x * 8 for _, message in bag.messages("/tracks")] == ALL
        with pytest.raises(DsrError, match="encoded as 'json'"):
            bag.first("/notes")
    assert not caplog.text


@pytest.mark.parametrize("layout", ["chunks", "no chunks", "no index"])
@pytest.mark.parametrize("zeros", [0, 5000], ids=["killed", "power cut"])
def test_an_mcap_file_that_breaks_off_gives_every_whole_message(tmp_path, caplog, layout, zeros):
    data = library_mcap(file := tmp_path / "a.mcap", **LAYOUTS[layout]).read_bytes()
    file.write_bytes(data[: data.index(struct.pack("<d", 21 / 8)) + 7] + bytes(zeros))
    assert steps_read(file) == ALL[:21]
    assert "a.mcap is cut short" in caplog.text


@pytest.mark.parametrize("layout", ["zstd", "lz4"])
def test_compressed_chunks_are_read_up_to_the_break(tmp_path, layout):
    with library_mcap(file := tmp_path / "a.mcap", **LAYOUTS[layout]).open("rb") as stream:
        chunk = reading.make_reader(stream).get_summary().chunk_indexes[4]
    os.truncate(file, chunk.chunk_start_offset + chunk.chunk_length // 2)
    with open_bag(file) as bag:
        assert [time for time, _ in bag.messages("/tracks")] == list(range(10**8, chunk.message_start_time, 10**8))


@pytest.mark.parametrize("lost", [4096, 5000], ids=["a page", "part of a page"])
def test_an_sqlite3_file_that_breaks_off_is_read_to_there(tmp_path, caplog, lost):
    file = foreign_bag(tmp_path / "run", "sqlite3", range(200))
    os.truncate(file, file.stat().st_size - lost)
    steps = steps_read(tmp_path / "run")
    assert 100 < len(steps) < 200 and steps == list(range(len(steps)))
    assert "run.db3 is cut short" in caplog.text


def test_messages_in_a_write_ahead_log_are_read_and_the_bag_is_left_as_it_is(tmp_path):
    file = foreign_bag(tmp_path / "run", "sqlite3", ALL[:10])
    (tmp_path / "run/metadata.yaml").unlink()
    with closing(sqlite3.connect(file)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        recorder.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", serialised(ALL[10:]))
        recorder.commit()
        killed = shutil.copytree(tmp_path / "run", tmp_path / "what? #1")
    before = {part: part.read_bytes() for part in killed.iterdir()}
    assert steps_read(killed) == ALL
    assert {part: part.read_bytes() for part in killed.iterdir()} == before


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_without_its_index_is_read(tmp_path, caplog, compression):
    data = ros1_bag(file := tmp_path / "a.bag", compression=compression).read_bytes()
    place = data.index(b"index_pos=") + len(b"index_pos=")
    index = int.from_bytes(data[place : place + 8], "little")
    file.write_bytes(data[:place] + bytes(8) + data[place + 8 : index - 5])
    assert steps_read(file) == ALL and "cut short" in caplog.text


@pytest.mark.parametrize("storage", STORAGES)
def test_a_killed_recording_in_several_files_is_read_whole(tmp_path, caplog, storage):
    (folder := tmp_path / "run").mkdir()
    for number, steps in ((0, ALL[:10]), (2, ALL[10:20]), (10, ALL[20:])):
        file = foreign_bag(tmp_path / f"run_{number}", storage, steps)
        shutil.copy(file, folder)
    (folder / f"run_2{file.suffix}.zstd").write_bytes(zstd.compress(file.read_bytes())[:50])  # it was being compressed
    (folder / f"run_11{file.suffix}").touch()
    with open_bag(folder) as bag:
        assert [time // 10**8 - 1 for time, _ in bag.messages("/tracks")] == ALL
    assert "no usable metadata.yaml" in caplog.text
    assert steps_read(folder / file.name) == ALL[20:] and "is one of 4 files" in caplog.text


def test_a_compressed_file_that_breaks_off_is_read_to_there(tmp_path, caplog):
    packed = gzip.compress(foreign_bag(tmp_path / "run", "mcap", range(300)).read_bytes())
    (tmp_path / "a.gz").write_bytes(packed[: len(packed) // 2])
    assert steps_read(tmp_path / "a.gz")[:30] == ALL and "a.gz breaks off" in caplog.text


def test_files_that_reindexing_left_out_are_read(tmp_path):
    first = foreign_bag(tmp_path / "run_0", "sqlite3", ALL[:20], compression="file")
    last = foreign_bag(tmp_path / "run_1", "sqlite3", ALL[20:])
    shutil.copy(first, last.parent)
    shutil.copy(foreign_bag(tmp_path / "other_0", "sqlite3", range(50, 60)), last.parent)
    assert steps_read(last.parent) == ALL


def test_a_folder_of_several_recordings_is_not_taken_for_one(tmp_path):
    for name in ("monday", "tuesday"):
        library_mcap(tmp_path / f"{name}.mcap")
    with pytest.raises(DsrError, match=r"name one of the bags in it: monday\.mcap, tuesday\.mcap"):
        read_tracks(tmp_path)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(("old", "new"), [("depth: 10", "depth: 0"), ("count: 30", "count: 0"), ("/tracks", "/other")])
def test_metadata_that_disagrees_with_the_files_does_no_harm(tmp_path, storage, old, new):
    our_bag(tmp_path / "run", storage)
    text = (metadata := tmp_path / "run/metadata.yaml").read_text()
    assert old in text
    metadata.write_text(text.replace(old, new))
    assert steps_read(tmp_path / "run") == ALL


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("compression", ["file", "message"])
def test_a_compressed_bag_is_read_with_its_metadata_or_without(tmp_path, storage, compression):
    file = foreign_bag(tmp_path / "run", storage, compression=compression)
    assert steps_read(tmp_path / "run") == steps_read(file) == ALL
    (tmp_path / "run/metadata.yaml").unlink()
    assert steps_read(tmp_path / "run") == ALL


@pytest.mark.parametrize("form", ["zip", "tar", "gztar", "xztar"])
@pytest.mark.parametrize(("storage", "compression"), [("mcap", "file"), ("sqlite3", "none")])
def test_a_bag_is_read_from_an_archive(tmp_path, form, storage, compression):
    foreign_bag(tmp_path / "in/day/run", storage, compression=compression)
    assert steps_read(shutil.make_archive(tmp_path / "out", form, tmp_path / "in")) == ALL


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress, zstd.compress])
def test_a_lone_compressed_file_is_read_whatever_its_name(tmp_path, compress):
    for file in (our_bag(tmp_path / "run", "mcap"), ros1_bag(tmp_path / "a.bag")):
        (tmp_path / "packed").write_bytes(compress(file.read_bytes()))
        assert steps_read(tmp_path / "packed") == ALL


def test_an_archive_of_two_bags_is_refused_and_a_name_cannot_leave_the_folder(tmp_path):
    for name in ("a", "b"):
        our_bag(tmp_path / "in" / name, "mcap")
    with pytest.raises(DsrError, match="not of one bag; unpack it"):
        read_tracks(shutil.make_archive(tmp_path / "two", "zip", tmp_path / "in"))
    with zipfile.ZipFile(tmp_path / "up.zip", "w") as archive:
        archive.writestr("../a.mcap", (tmp_path / "in/a/a.mcap").read_bytes())
    assert steps_read(tmp_path / "up.zip") == ALL


def test_a_message_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    foreign_bag(tmp_path / "run", "sqlite3", compression="message")
    monkeypatch.setattr(limits, "BAG_RECORD_BYTES", 20)
    with pytest.raises(DsrError, match="unpacks to over 20 bytes"):
        read_tracks(tmp_path / "run")


@pytest.mark.parametrize("storage", STORAGES)
def test_a_changed_value_in_our_bag_fails_its_checksum(tmp_path, storage):
    file = our_bag(tmp_path / "run", storage)
    file.write_bytes(file.read_bytes().replace(struct.pack("<d", 1.875), struct.pack("<d", 480.0)))
    for path in (file, file.parent):
        with pytest.raises(DsrError, match="fails its checksum"):
            read_tracks(path)


def test_a_changed_value_in_a_foreign_chunk_fails_its_checksum(tmp_path):
    file = library_mcap(tmp_path / "a.mcap")
    file.write_bytes(file.read_bytes().replace(struct.pack("<d", 1.875), struct.pack("<d", 480.0)))
    with pytest.raises(DsrError, match=r"chunk at byte .* fails its checksum"):
        read_tracks(file)


def test_the_mcap_library_agrees_with_our_checksums(tmp_path):
    def count():
        with file.open("rb") as stream:
            return len(list(reading.NonSeekingReader(stream, validate_crcs=True).iter_messages()))

    data = (file := our_bag(tmp_path / "run", "mcap")).read_bytes()
    assert count() == 30
    for old, new, record in ((struct.pack("<d", 1.875), bytes(8), "Chunk"), (b"rosbags", b"ROSBAGS", "DataEnd")):
        file.write_bytes(data.replace(old, new))
        with pytest.raises(ValueError, match=f"crc validation failed in {record}"):
            count()


_RECORDER = """
import os, pickle, sys
import rosbag2_py as r
uri, storage, preset, mode, end = sys.argv[1:]
writer = r.SequentialWriter()
if mode != "NONE":
    options = r.CompressionOptions("zstd", getattr(r.CompressionMode, mode), 0, 1)
    writer = r.SequentialCompressionWriter(options)
writer.open(r.StorageOptions(uri, storage, storage_preset_profile=preset), r.ConverterOptions("", ""))
writer.create_topic(r.TopicMetadata(0, "/tracks", "dsr_ros/msg/TrackArray", "cdr"))
for stamp, data in pickle.load(sys.stdin.buffer):
    writer.write("/tracks", data, stamp)
if end == "killed":
    os.kill(os.getpid(), 9)
del writer
"""


@pytest.mark.parametrize(
    ("storage", "preset", "mode", "end"),
    [
        ("mcap", "fastwrite", "NONE", "killed"),
        ("sqlite3", "resilient", "NONE", "killed"),
        ("mcap", "none", "FILE", "closed"),
        ("sqlite3", "none", "MESSAGE", "closed"),
    ],
)
def test_what_rosbag2_itself_records_is_read(tmp_path, storage, preset, mode, end):
    rosbag2 = pytest.importorskip("rosbag2_py", reason="needs rosbag2")
    command = [sys.executable, "-c", _RECORDER, tmp_path / "run", storage, preset, mode, end]
    done = subprocess.run(command, input=pickle.dumps(serialised(range(300))), capture_output=True, cwd=tmp_path)
    assert done.returncode == (-signal.SIGKILL if end == "killed" else 0), done.stderr
    steps = steps_read(tmp_path / "run")
    assert steps == list(range(len(steps))) and len(steps) > (250 if end == "killed" else 299)
    if end == "killed":
        rosbag2.Reindexer().reindex(rosbag2.StorageOptions(str(tmp_path / "run"), storage))
        listed = re.search(r"message_count: (\d+)", (tmp_path / "run/metadata.yaml").read_text())
        assert steps_read(tmp_path / "run") == steps and len(steps) >= int(listed[1])
