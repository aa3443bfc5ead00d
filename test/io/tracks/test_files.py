"""Edinburgh, ETH/UCY and CSV files, and the options that pick a part of them."""

import argparse
import zipfile

import numpy as np
import pytest

from dsr_ros import limits
from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.datasets.splits import edinburgh_files, eth_ucy_file
from dsr_ros.settings import Settings

DAY = """% Total number of trajectories in file are  2

Properties.R1=[3 5 9 1.5];
 TRACK.R1=[[100 480 5];[200 380 6];[999 1 6];[300 280 9]];
Properties.R2=[1 6 6 1.5];
 TRACK.R2=[[0 0 6]];
"""
CLEAN = "time,id,x,y\n0.5,1,1.25,-2\n0.5,b,1200.5,4\n1,1,1.75,-2\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "tracks"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tracks(path)

    return read


def rows(recording):
    positions = recording.positions.round(9).tolist()
    return list(zip(recording.stamps.tolist(), recording.names[recording.tracks], positions, strict=True))


@pytest.mark.parametrize("text", [DAY, DAY.replace("% T", "T"), DAY.replace("];[", "]; ["), DAY.replace("\n", "\r\n")])
def test_edinburgh_pixels_and_frames_become_metres_and_nanoseconds(read, text):
    assert rows(read(text)) == [
        (500_000_000, "1", [2.47, 0.0]),
        (600_000_000, "1", [4.94, 2.47]),
        (600_000_000, "2", [0.0, 11.856]),
        (900_000_000, "1", [7.41, 4.94]),
    ]


def test_eth_ucy_frames_are_a_25th_of_a_second(read):
    assert rows(read("780.0\t1.0\t8.5\t3.5\n790\t1.0\t9.5\t3.75\n")) == [
        (31_200_000_000, "1", [8.5, 3.5]),
        (31_600_000_000, "1", [9.5, 3.75]),
    ]


def test_a_zip_is_read_as_the_file_in_it_and_refused_when_cut(read, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "day.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("tracks.24Aug.txt", DAY)
        archive.writestr("__MACOSX/._tracks.24Aug.txt", "\0")
    assert rows(read_tracks(path)) == rows(read(DAY))
    with pytest.raises(DsrError, match="truncated, damaged or encrypted zip"):
        read(path.read_bytes()[:100])


SAVED = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,id,x,y\n"0,5",1,"1,25",-2\n"0,5",b,"1.200,5",4\n1,1,"1,75",-2\n',
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned with spaces": "# " + CLEAN.replace(",", "   "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "order, case, aliases": "Pos Y,note,TrackID,pos_x,Timestamp\n-2,,1,1.25,0.5\n4,hi,b,1200.5,0.5\n-2,,1,1.75,1\n",
    "titles and blanks": "Lobby, time of day\n\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n") + "# the end\n",
    "unsorted": "time,id,x,y\n1,1,1.75,-2\n0.5,b,1200.5,4\n0.5,1,1.25,-2\n",
    "joined files": CLEAN.replace("\n1,1", "\ntime,id,x,y\n1,1"),
    "units": "time [ms],id,x_mm,y (cm)\n500,1,1250,-200\n500,b,1200500,400\n1000,1,1750,-200\n",
    "ids as floats": CLEAN.replace(",1,", ",1.0,"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "ISO times": CLEAN.replace("\n0.5", "\n1970-01-01T01:00:00.5+01:00").replace("\n1,", "\n1970-01-01 00:00:01Z,"),
    "clock times": CLEAN.replace("\n0.5", "\n00:00:00.500").replace("\n1,", "\n00:00:01,"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_equals_the_clean_one(read, form):
    expected = [(500_000_000, "1", [1.25, -2]), (500_000_000, "b", [1200.5, 4]), (1_000_000_000, "1", [1.75, -2])]
    assert rows(read(SAVED[form])) == rows(read(CLEAN)) == expected


@pytest.mark.parametrize(
    ("title", "time"),
    [
        ("time", "1709294400.123456789"),
        ("stamp_ns", "1709294400123456789"),
        ("time", "2024-03-01T07:00:00.123456789-0500"),
        ("time", "01.03.2024 12:00:00.123456789"),
    ],
)
def test_epoch_times_and_utm_keep_their_precision(read, title, time):
    recording = read(f"{title},id,x,y,vx,vy\n{time},a,487654.321,6199999.123,0.5,-1\n")
    assert rows(recording) == [(1709294400123456789, "a", [487654.321, 6199999.123])]
    assert recording.velocities.tolist() == [[0.5, -1]]


def walk(title, time_step, x_step):
    return title + "\n" + "".join(f"{k * time_step},a,{k * x_step},0\n" for k in range(20))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DAY[:-8], r"tracks, line 6: the file is cut short"),
        (DAY[: DAY.index("Properties.R2")], "line 4: the file is cut short, after 1 of 2 tracks"),
        (DAY.replace("[200 380 6]", "[200 6]"), "line 4: the line is damaged"),
        (DAY + DAY, "line 10: a second track R1"),
        ("10 1 2 3\n20 1 2\n", "line 2: expected 'frame id x y'"),
        ("0.1 1 2 3\n0.2 1 2 3\n", "line 1: .* give it a header"),
        ("1 1 2 3\n2 1 2 3\n", "steps of 10"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"x" * 60, "line 3: binary data"),
        ("<html>Not found</html>", "line 1: no header .* '<html>"),
        ("time,id,x,y\n", "no rows"),
        (CLEAN + "2,1,1.8", "line 5: only 3 of 4 cells"),
        ("time,id,x,y\n0,5,1,1,25,2\n", "line 2: .* decimal commas"),
        ("time,id,x,y\n1,a,left,2\n", "line 2, column 'x': 'left' is not a number"),
        (CLEAN + "#REF!,1,2,3\n", "line 5, column 'time': '#REF!'"),
        ('time,id,x,y\n1,a,"1,234",2\n', "line 2, column 'x': '1,234' could have a decimal mark or a thousands"),
        ("time;id;x;y\n1;a;1.5;2,5\n", "'2,5' does not use the decimal mark"),
        ("time,id,x,y\n01/02/2024 12:00:00,a,1,2\n", "in one way only"),
        ("time,id,x,y\n2024-03-01T12:00:00Z,a,1,2\n2024-03-01T12:00:01,a,1,2\n", "line 3.* different clocks"),
        ("time,id,x,y\n1709294400123,a,1,2\n", "time_ms"),
        ("time,id,track_id,x,y\n1,1,1,1,1\n", "'id' and 'track_id' could each be the id"),
        ("frame,id,x,y\n1,1,1,1\n", "do not tell the rate"),
        ("time,id,lat,lon\n1,1,55,-3\n", "degrees to metres"),
        ("time,x,y\n1,1,1\n", "say --columns id=none"),
        ("time,id,x_mm,y\n1,1,1,1\n", "only one of"),
        (walk("time,id,x,y", 100, 0.1), "too long for seconds"),
        (walk("time,id,x,y", 0.1 / 86400, 0.1), "too short for seconds"),
        (walk("time,id,x,y", 0.1, 100), "too fast for metres"),
        (walk("time,id,x,y", 0, 0.1), "rounded"),
        (f"time,id,x,y\n1,{'a' * 300},1,1\n", "over the limit"),
    ],
)
def test_bad_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(DsrError, match=message):
        read(content)


def test_a_missing_or_oversized_file_is_refused(read, tmp_path, monkeypatch):
    with pytest.raises(DsrError, match=r"cannot read .*absent\.csv"):
        read_tracks(tmp_path / "absent.csv")
    monkeypatch.setattr(limits, "TRACK_FILE_BYTES", 10)
    with pytest.raises(DsrError, match="over the limit"):
        read(CLEAN)


def load(path, *words):
    add_track_options(parser := argparse.ArgumentParser())
    return load_tracks(path, parser.parse_args(words), Settings())


def test_rows_that_are_left_out_are_reported(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(CLEAN + "2,1,NaN,0\n3,1,inf,0\n4,1,,0\n5,,1,1\n,1,1,1\n")
    assert len(load(path)) == 3
    assert "left out 5 observations" in capsys.readouterr().err


def test_start_is_on_the_recordings_clock_and_duration_counts_after_skipping(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,id,x,y\n" + "".join(f"{t},a,{t / 9},0\n" for t in (5, 6, 7, 99, 100)))
    assert (load(path, "--start", "1", "--duration", "5").stamps / 1e9).tolist() == [6, 7]
    assert (load(path, "--start", "1", "--duration", "5", "--skip-idle").stamps / 1e9).tolist() == [6, 7, 10]
    with pytest.raises(DsrError, match="nobody in that time window"):
        load(path, "--start", "500")


def test_missing_data_sets_say_what_to_do(tmp_path):
    with pytest.raises(DsrError, match="27Aug, 28Aug; run 'dsr data edinburgh'"):
        edinburgh_files("test", tmp_path)
    with pytest.raises(DsrError, match=r"lacks biwi_eth\.txt"):
        eth_ucy_file("biwi_eth", tmp_path)


def test_real_edinburgh_day(data):
    recording = read_tracks(edinburgh_files("validation", data)[0])
    assert (len(recording.names), recording.interval, recording.skipped) == (1266, 10**8, 0)
    assert ((recording.positions >= 0) & (recording.positions < [16, 12])).all()


def test_real_eth_ucy_scene(data):
    if not (data / "eth_ucy").is_dir():
        pytest.skip("needs the ETH/UCY files in DSR_DATA")
    path = eth_ucy_file("crowds_zara01", data)
    recording, table = read_tracks(path), np.loadtxt(path)
    assert (len(recording), recording.interval) == (len(table), 4 * 10**8)
    assert recording.positions.sum(axis=0) == pytest.approx(table[:, 2:].sum(axis=0))
