"""Damaged input gives a result or a `DsrError`, never anything else. DSR_DAMAGE_ROUNDS asks for a longer search."""

import gzip
import json
import os
import random
import shutil
from contextlib import suppress

import numpy as np
import pytest
from walk_bags import foreign_bag, our_bag, ros1_bag, steps_read

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.pipeline import Pipeline
from dsr_ros.predictions import read_predictions, write_predictions
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings, read_config

ROUNDS = int(os.environ.get("DSR_DAMAGE_ROUNDS", 40))
WORDS = [
    b"nan",
    b"-inf",
    b"1e999",
    b"1e-999",
    b"9" * 30,
    b"9" * 5000,
    b"-1",
    b"0",
    b"null",
    b"[]",
    b"{}",
    b"*a",
    b"&a ",
]
WORDS += [b'"', b",", b";", b"\t", b" ", b"\n", b"\r", b"\0", b"\xff" * 8, bytes(8), b":", b"!!int ", "٣²".encode()]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # a warning from numpy is no clear refusal


def damaged(data, rounds, in_place=False):
    """Cut, overwritten, and unless `in_place`, with pieces put in, taken out or repeated."""
    rng = random.Random(len(data))
    filled = [place for place, byte in enumerate(data) if byte]
    for _ in range(rounds):
        copy = bytearray(data)
        for _ in range(rng.choice([1, 1, 2, 5])):
            at, word = rng.choice(filled), rng.choice([*WORDS, *(rng.randbytes(1) for _ in range(10))])
            kind = rng.randrange(5 if in_place else 9)
            if kind == 0 and not in_place:
                del copy[at:]
            elif kind < 5:
                copy[at : at + len(word[:8])] = word[:8]
            else:
                copy[at : at + rng.choice([0, 1, 4, 30])] = rng.choice([word, word, b"", copy[at // 2 : at]])
        yield bytes(copy)


def read_sound_tracks(path, **options):
    recording = read_tracks(path, **options)
    assert np.isfinite(recording.positions).all() and np.abs(recording.stamps).max() < 2**62
    assert len(recording.frame_stamps) >= 1


def lines(spell):
    return "".join(spell(k, p) + "\n" for k in range(12) for p in (1, 2))


TEXTS = {
    "csv": ("time,id,x,y,vx,vy\n" + lines(lambda k, p: f"{k / 10},{p},{k / 8},{p},1.25,0"), read_sound_tracks),
    "spreadsheet": (
        "Time;Track ID;x [mm];y [mm]\n"
        + lines(lambda k, p: f'2024-03-01 12:00:{k:02},5+01:00;"{p}";{k + 1}.000,5;{p}'),
        read_sound_tracks,
    ),
    "no header": (
        lines(lambda k, p: f"{p},{k},a,{k / 8},{p}"),
        lambda path: read_sound_tracks(path, columns="id,frame,_,x,y", frame_rate=10),
    ),
    "eth": (lines(lambda k, p: f"{10 * k}.0\t{p}.0\t{k / 2}\t{p}"), read_sound_tracks),
    "edinburgh": (
        "% Total number of trajectories in file are 24\n"
        + lines(lambda k, p: f"TRACK.R{k}{p}=[[{k} 5 {k}];[{k} 9 {k + 1}]];"),
        read_sound_tracks,
    ),
    "trajnet": (
        '{"scene": {"id": 0, "fps": 2.5}}\n'
        + lines(lambda k, p: json.dumps({"track": {"f": 10 * k, "p": p, "x": k / 2, "y": p}})),
        read_sound_tracks,
    ),
    "scene": (
        "format_version: 1\nname: a\nbounds: [0, 0, 9, 9]\ndestinations:\n"
        "- &a {name: door, polygon: [[0, 0], [1, 0], [1, 1.5]]}\n- <<: *a\n  name: lift\n",
        load_scene,
    ),
    "parameters": (
        "/**:\n  ros__parameters:\n    rho: 0.2\n    scene: open\n    repair: true\n    seed: 3\n",
        read_config,
    ),
}


def try_each(path, versions, read):
    read(path)
    for data in versions:
        path.write_bytes(data)
        with suppress(DsrError):
            read(path)


@pytest.mark.parametrize("kind", TEXTS)
def test_text(tmp_path, kind):
    text, read = TEXTS[kind]
    (path := tmp_path / "file").write_text(text)
    try_each(path, damaged(text.encode(), 3 * ROUNDS), read)


@pytest.mark.parametrize("form", ["zip", "gztar", "bztar", "xztar", "tar", "gz"])
def test_archives(tmp_path, form):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.csv").write_text(TEXTS["csv"][0])
    (path := tmp_path / "file").write_bytes(gzip.compress(TEXTS["csv"][0].encode(), mtime=0))
    if form != "gz":
        os.utime(tmp_path / "in/a.csv", (10**9, 10**9))
        os.replace(shutil.make_archive(tmp_path / "a", form, tmp_path / "in", "a.csv"), path)
    try_each(path, damaged(path.read_bytes(), ROUNDS), read_sound_tracks)


BAGS = {
    "mcap": lambda path: foreign_bag(path, "mcap"),
    "mcap, compressed chunks": lambda path: foreign_bag(path, "mcap", compression="storage"),
    "mcap, compressed file": lambda path: foreign_bag(path, "mcap", compression="file"),
    "sqlite3": lambda path: foreign_bag(path, "sqlite3"),
    "sqlite3, compressed messages": lambda path: foreign_bag(path, "sqlite3", compression="message"),
    "ros1": ros1_bag,
}


@pytest.mark.parametrize("kind", BAGS)
def test_bags(tmp_path, kind):
    file = BAGS[kind](tmp_path / "run")
    try_each(file, damaged(file.read_bytes(), ROUNDS // 2, in_place="sqlite3" in kind), read_sound_tracks)


def test_a_bags_metadata(tmp_path):
    metadata = our_bag(tmp_path / "run", "mcap").with_name("metadata.yaml")
    try_each(metadata, damaged(metadata.read_bytes(), ROUNDS // 2), steps_read)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_our_own_bags_never_give_a_wrong_value(tmp_path, storage):
    def read(path):
        assert steps_read(path) == list(range(30))

    file = our_bag(tmp_path / "run", storage)
    try_each(file, damaged(file.read_bytes(), ROUNDS, in_place=True), read)


@pytest.mark.parametrize("name", ["out.npz", "out"])
def test_predictions_never_give_a_wrong_value(tmp_path, name):
    def read(path):
        assert [cycle.offsets.tolist() for cycle in read_predictions(path)] == [c.offsets.tolist() for c in cycles]

    settings = Settings(host="cv", scene="open", hypotheses=2, horizon=3)
    pipeline, frames = Pipeline(settings), read_tracks(our_bag(tmp_path / "run", "mcap", range(6))).frames()
    cycles = [cycle for frame in frames if (cycle := pipeline.observe(frame))]
    write_predictions(path := tmp_path / name, cycles, pipeline.runner.scene, settings)
    file = path if path.is_file() else path / "out.mcap"
    try_each(file, damaged(file.read_bytes(), ROUNDS, in_place=True), read)
