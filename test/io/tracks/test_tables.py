"""Tables with any columns, the advice that refusals give, TrajNet++, and large files."""

import bz2
import gzip
import json
import os
import re
import shlex
import tracemalloc
from importlib import import_module
from itertools import product

import numpy as np
import pytest

from dsr_ros import limits
from dsr_ros.cli.main import COMMANDS, main
from dsr_ros.errors import DsrError
from dsr_ros.io.files import text as text_module
from dsr_ros.io.files.archives import zstd
from dsr_ros.io.tracks import read_tracks, table, units


def walk(header, row):
    """Two people at 1.25 m/s and 10 Hz. `row` spells one observation from its frame (of 30 a second), t, id, x, y."""
    rows = [row(f=3 * k, t=k / 10, p=p, x=k / 8, y=p) for k, p in product(range(40), (1, 2))]
    return "".join(f"{line}\n" for line in [header] * bool(header) + rows)


def assert_is_the_walk(recording, start=0):
    assert list(recording.names) == ["1", "2"]
    assert np.abs(recording.stamps - start - np.repeat(np.arange(40), 2) * 10**8).max() <= 1
    np.testing.assert_allclose(recording.positions, [[k / 8, p] for k in range(40) for p in (1, 2)], atol=1e-12)


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "tracks").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "tracks"

    return save


SECONDS = "{t},{p},{x},{y}".format
FRAMES = "{f} {p} {x} {y}".format


def in_ms(t, p, x, y, **_):
    return f"{round(t * 1000)},{p},{x},{y}"


def in_mm(t, p, x, y, **_):
    return f"{t},{p},{x * 1000},{y * 1000}"


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Time,x,y,ag_id", "{t},{x},{y},{p}".format, {"columns": "id=ag_id"}),
        ("Zeit;Nr;Ost;Nord", "{t};{p};{x};{y}".format, {"columns": "time=Zeit, id=nr, x=Ost, y=Nord"}),
        ("Zeit,Nr,Ost [mm],Nord [mm]", in_mm, {"columns": "time,id,x,y"}),
        ("Zeit,Nr,Ost [mm],Nord [mm]", in_mm, {"columns": {"time": 1, "id": "Nr", "x": "Ost [mm]", "y": 4}}),
        ("time,id,x,y,z", "{t},{p},{x},1.7,{y}".format, {"columns": {"y": "z"}}),
        ("time,id,y,x", SECONDS, {"columns": "x=y,y=x"}),
        ("id,time,track_id,x,y", "{f}{p},{t},{p},{x},{y}".format, {"columns": "id=track_id"}),
        ("frame,id,x,y", "{f},{p},{x},{y}".format, {"frame_rate": 30}),
        ("t,id,x,y", "{f},{p},{x},{y}".format, {"columns": "frame=t", "frame_rate": 30}),
        ("frame_id,time,id,x,y", "map,{t},{p},{x},{y}".format, {}),
        ("time,id,x,y", in_ms, {"time_unit": "ms"}),
        ("time_us,id,x,y", in_ms, {"time_unit": 0.001}),
        ("time,id,x,y", in_mm, {"length_unit": "mm"}),
        ("time,id,x_px,y_px", in_mm, {"columns": "x=x_px,y=y_px", "length_unit": 0.001}),
        ("sec,nanosec,id,x,y", lambda f, p, x, y, **_: f"{f // 30},{f % 30 // 3 * 10**8},{p},{x},{y}", {}),
        ("", FRAMES, {"frame_rate": 30}),
        ("", "{f:e} {p:E} {x:e} {y:e}".format, {"frame_rate": 30}),
        ("# made on Monday", FRAMES, {"columns": "frame,id,x,y", "frame_rate": 30}),
        ("", "{p}\t{f}\tped\t{y}\t{x}\t0".format, {"columns": ["id", "frame", "_", "y", "x"], "frame_rate": 30}),
        ("", "{x},{y},{p},{t}".format, {"columns": "time=4,id=3,x=1,y=2"}),
        ("", in_mm, {"columns": "time,id,x_mm,y_mm"}),
        ("", lambda **row: "{t} {p} {x} {y}".format(**row).replace(".", ","), {"columns": "time,id,x,y"}),
    ],
)
def test_options_name_the_columns_their_units_and_the_frame_rate(save, header, row, options):
    assert_is_the_walk(read_tracks(save(walk(header, row)), **options))


@pytest.mark.parametrize(
    ("header", "row", "advice", "blank"),
    [
        ("Time,x,y,ag_id", "{t},{x},{y},{p}".format, "--columns id=NAME", "ag_id"),
        ("time,id,track_id,x,y", "{t},{f}{p},{p},{x},{y}".format, "--columns id=NAME", "track_id"),
        ("", FRAMES, "--columns frame,id,x,y --frame-rate HZ", "30"),
        ("", "{f},{p},{x},{y}".format, "--columns frame,id,x,y --frame-rate HZ", "30"),
        ("", SECONDS, "--columns time,id,x,y", ""),
        ("frame,id,x,y", "{f},{p},{x},{y}".format, "--frame-rate HZ", "30"),
        ("time,id,x,y", "{f}0,{p},{x},{y}".format, "--columns 'frame=time' --frame-rate HZ", "300"),
        ("time,id,x,y", in_ms, "--time-unit ms", ""),
        ("time [s],id,x,y", in_ms, "--time-unit ms", ""),
        ("time [ms],id,x,y", SECONDS, "--time-unit s", ""),
        ("time_ns,id,x,y", in_ms, "--time-unit ms", ""),
        ("time_min,id,x,y", SECONDS, "--time-unit s", ""),
        ("time,id,x,y", in_mm, "--length-unit mm", ""),
        ("time,id,x [m],y [m]", in_mm, "--length-unit mm", ""),
        ("time,id,x [cm],y [cm]", SECONDS, "--length-unit m", ""),
        ("time,id,x_mm,y_mm", SECONDS, "--length-unit m", ""),
        ("time,id,x_km,y_km", SECONDS, "--length-unit m", ""),
        ("time,id,x_mm,y", in_mm, "--length-unit", ""),
    ],
)
def test_following_a_refusals_advice_gives_the_right_walk(save, tmp_path, capsys, header, row, advice, blank):
    command = ["convert", str(save(walk(header, row))), "-o", str(tmp_path / "bag")]
    assert main(command) == 2
    assert re.search(re.escape(advice) + r"(?!\w)", capsys.readouterr().err)
    words = shlex.split(re.sub("NAME|HZ", blank, advice)) + ["mm"] * advice.endswith("-unit")
    assert main(command + words) == 0
    assert_is_the_walk(read_tracks(tmp_path / "bag"))


@pytest.mark.parametrize(
    ("header", "row", "options", "message"),
    [
        ("time,id,x,y", SECONDS, {"time_unit": "ms"}, "1250 m a second"),
        ("time,id,x,y", in_mm, {"length_unit": "ft"}, "381 m a second"),
        ("time,id,x,y", SECONDS, {"frame_rate": 30}, "if 'time' counts frames"),
        ("time,id,x,y", SECONDS, {"frame_rate": 30, "time_unit": "s"}, "not both"),
        ("time,id,x,y", SECONDS, {"frame_rate": 0}, "frame rate must be a number"),
        ("time,id,x,y", SECONDS, {"length_unit": "yards"}, "length unit must be m, cm"),
        ("time,badge,x,y", SECONDS, {"columns": "id=bagde"}, "did you mean 'badge'"),
        ("time,id,x,y", SECONDS, {"columns": "ident=id"}, "did you mean 'id'"),
        ("time,id,x,y", SECONDS, {"columns": "x=3,y=3"}, "one column two roles"),
        ("time,id,x,y", SECONDS, {"columns": "time,x,y"}, "names 3 and no id"),
        ("time,id,x,y", SECONDS, {"columns": "id,x,y"}, "lacks time"),
        ("", SECONDS, {"columns": "time,id,_,x,y"}, "rows of 5 cells"),
        ("", FRAMES, {"columns": "frame,id,x,y"}, "--frame-rate"),
        ("0,3,#REF!,1", SECONDS, {"columns": "time,id,x,y"}, "line 1, column 'x': '#REF!'"),
        ("time,row,x,y", "{t},{f}{p},{x},{y}".format, {"columns": "id=row"}, "no id comes twice"),
        ("time,id,lon,lat", SECONDS, {"columns": "x=lon,y=lat"}, "in degrees"),
        ("time,id,u_px,v_px", SECONDS, {"columns": "time,id,x,y"}, "in pixels"),
        ("time,id,x,y,note", lambda **row: SECONDS(**row) + ',"' * (row["f"] + row["p"] == 31) + ",", {}, "left open"),
    ],
)
def test_options_that_cannot_be_right_are_refused(save, header, row, options, message):
    with pytest.raises(DsrError, match=message):
        read_tracks(save(walk(header, row)), **options)


def test_unusual_but_real_tables_are_not_refused(save):
    rng = np.random.default_rng(0)
    fast = "".join(f"{k / 2000},a,{k / 1600 + rng.normal(0, 0.05)},0\n" for k in range(4000))
    sparse = "".join(f"{10 * k},a,{12 * k},0\n" for k in range(20))
    standing = "".join(f"{100 * k},a,{rng.normal(0, 10)},0\n" for k in range(50))
    assert len(read_tracks(save("time_s,id,x,y\n" + fast))) == 4000
    assert len(read_tracks(save("time_s,id,x,y\n" + sparse))) == 20
    assert len(read_tracks(save("time_ms,id,x_mm,y_mm\n" + standing))) == 50


def test_a_speed_that_is_possible_but_unlikely_gets_a_warning(save, caplog):
    read_tracks(save(walk("time,id,x_cm,y_cm", in_mm)))
    assert "usually move at 12.5 m/s" in caplog.text and "count frames" not in caplog.text
    read_tracks(save(walk("time id x y", FRAMES)))
    assert "does it count frames?" in caplog.text


def test_velocities_follow_the_length_unit_and_are_dropped_if_they_contradict_the_positions(save, caplog):
    content = walk("time,id,x_mm,y_mm,vx,vy", lambda **row: in_mm(**row) + ",1250,0")
    assert read_tracks(save(content), length_unit="mm").velocities.tolist() == [[1.25, 0]] * 80
    assert read_tracks(save(content)).velocities is None and "using x and y only" in caplog.text


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_that_reads_tracks_takes_the_options(command, capsys):
    with pytest.raises(SystemExit):
        main([command, *["fit"] * (command == "scene"), "--help"])
    shown = capsys.readouterr().out
    reads = command == "study" or hasattr(import_module(f"dsr_ros.cli.{command}"), "load_tracks")
    assert all(flag in shown for flag in ("--columns", "--time-unit", "--length-unit", "--frame-rate")) or not reads


def test_a_frame_rate_overrides_that_of_eth_ucy_and_edinburgh(save):
    assert read_tracks(save("0 1 0 0\n10 1 1 0\n"), frame_rate=20).stamps.tolist() == [0, 5 * 10**8]
    assert read_tracks(save("TRACK.R1=[[1 1 0];[2 2 9]];"), frame_rate=9).stamps.tolist() == [0, 10**9]


def trajnet(step, scene):
    rows = [{"track": {"f": step * k, "p": p, "x": k / 2, "y": p}} for k in range(21) for p in (7, 8)]
    guess = {"track": {"f": step * 21, "p": 7, "x": 0, "y": 0, "prediction_number": 0, "scene_id": 0}}
    return "".join(json.dumps(entry) + "\n" for entry in [*rows, {"scene": {"id": 0} | scene}, *rows, *rows, guess])


@pytest.mark.parametrize(
    ("step", "scene", "options", "seconds"),
    [
        (10, {"fps": 2.5}, {}, 0.4),
        (1, {"fps": 2}, {}, 0.5),
        (12, {}, {}, 0.4),
        (6, {"fps": 9}, {"frame_rate": 15}, 0.4),
    ],
)
def test_trajnet_rows_come_at_the_scenes_rate_whatever_their_frame_numbers(save, caplog, step, scene, options, seconds):
    recording = read_tracks(save(trajnet(step, scene)), **options)
    assert recording.stamps.tolist() == [round(k * seconds * 1e9) for k in range(21) for _ in "ab"]
    assert recording.positions.tolist() == [[k / 2, p] for k in range(21) for p in (7, 8)]
    assert list(recording.names) == ["7", "8"] and "1 rows that are predictions" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (trajnet(10, {})[:70], "line 2: cut short or damaged"),
        ('[{"time": 0, "id": 1, "x": 0, "y": 0}]', "this is JSON, but not TrajNet"),
        ('{\n "time": [0], "id": [1], "x": [0], "y": [0]\n}', "this is JSON, but not TrajNet"),
        ('<?xml version="1.0"?>\n<tracks time="0" id="1" x="0" y="0"/>', "this is XML"),
        (b"PAR1\0\0", "is a Parquet file"),
        (gzip.compress(gzip.compress(b"time,id,x,y\n")), "packed twice"),
        (gzip.compress(walk("time,id,x,y", SECONDS).encode())[:-20], "truncated"),
    ],
    ids=lambda value: ascii(value[:4] if isinstance(value, bytes) else value[:12]),
)
def test_other_formats_are_named(save, content, message):
    with pytest.raises(DsrError, match=message):
        read_tracks(save(content))


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, zstd.compress])
def test_a_table_is_read_compressed_and_from_a_pipe(save, compress):
    data = compress(walk("time,id,x,y", SECONDS).encode())
    assert_is_the_walk(read_tracks(save(data)))
    out, into = os.pipe()
    os.write(into, data)
    os.close(into)
    assert_is_the_walk(read_tracks(f"/dev/fd/{out}"))
    os.close(out)


def test_what_unpacks_to_too_much_and_an_endless_line_are_refused(save, monkeypatch):
    with pytest.raises(DsrError, match="line 2: the line is over the limit"):
        read_tracks(save("time,id,x,y\n" + "," * (limits.LINE_LENGTH + 1)))
    monkeypatch.setattr(limits, "TRACK_FILE_BYTES", 2**20)
    with pytest.raises(DsrError, match="unpacks to over the limit of 1 MB"):
        read_tracks(save(gzip.compress(b"0" * 2**21)))


def test_batches_and_blocks_change_nothing(save, monkeypatch):
    monkeypatch.setattr(table, "BATCH", 3)
    monkeypatch.setattr(text_module, "_BLOCK", 101)
    content = walk("time;id;x;y;é", "{t};{p};{x};{y};é".format).replace(".", ",").replace("\n", "\r\n")
    assert_is_the_walk(read_tracks(save(content)))
    with pytest.raises(DsrError, match="line 82, column 'x'"):
        read_tracks(save(content + "9;1;?!;0;é"))


def test_a_table_takes_at_most_six_times_its_size_in_memory(save, monkeypatch):
    for module, name in ((table, "BATCH"), (units, "_SAMPLE"), (text_module, "_BLOCK")):  # all that has a fixed size
        monkeypatch.setattr(module, name, 256)
    path = save("time,id,x,y\n" + "".join(f"{k // 100 / 10},{k % 100},{k // 100 / 10},2.5\n" for k in range(20_000)))
    tracemalloc.start()
    rows = len(read_tracks(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 20_000 and peak < 6 * path.stat().st_size
