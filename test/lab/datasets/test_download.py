"""`dsr data`, against a server on loopback."""

import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from dsr_ros.cli.main import main
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.datasets.splits import EDINBURGH_SPLITS, archive_name, edinburgh_files, find_edinburgh_day

DAY = "%Total number of trajectories in file are 1\n TRACK.R1=[[1 2 3];[2 3 4]];\n"


def archive(day, text=DAY):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as file:
        file.writestr(f"tracks.{day}.txt", text)
    return data.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if (content := self.server.files.get(self.path[1:])) is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(content) + self.server.withheld))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("DSR_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.withheld = {}, [], 0
        url = f"http://127.0.0.1:{server.server_port}"
        server.fetch = lambda *words: main(["data", "edinburgh", "--base-url", url, *words])
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_splits_are_fetched_once_into_the_cache(site, tmp_path, monkeypatch):
    monkeypatch.delenv("DSR_DATA")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    site.files = {archive_name(day): archive(day) for days in EDINBURGH_SPLITS.values() for day in days}
    assert site.fetch() == site.fetch() == 0
    assert len(site.asked) == 13 and "/tracks.Jan04.zip" in site.asked
    assert edinburgh_files("validation") == [tmp_path / "dsr_ros/data/edinburgh/tracks.10Sep.txt"]
    assert len(read_tracks(edinburgh_files("test")[1])) == 2


def test_a_day_that_does_not_exist_does_not_stop_the_others(site, tmp_path, capsys):
    site.files = {"tracks.Au30.zip": archive("30Aug")}
    assert site.fetch("--days", "31Aug", "aug30", "--data", str(tmp_path / "mine")) == 2
    assert "the database has no 31Aug" in capsys.readouterr().err
    assert (tmp_path / "mine/edinburgh/tracks.30Aug.txt").read_text() == DAY


@pytest.mark.parametrize(
    ("content", "withheld", "message"),
    [
        (archive("24Aug"), 50, "broke off"),
        (b"<html>Please log in</html>", 0, "zip archive"),
        (archive("24Aug", DAY[:-9]), 0, "cut short"),
        (archive("25Aug"), 0, "holds 25Aug, not 24Aug"),
    ],
    ids=["broken off", "a web page", "cut short", "another day"],
)
def test_a_bad_download_leaves_nothing_behind(site, tmp_path, capsys, content, withheld, message):
    site.files, site.withheld = {"tracks.Aug24.zip": content}, withheld
    assert site.fetch("--days", "24Aug") == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_mistyped_day_is_refused_before_any_request(site, capsys):
    assert site.fetch("--days", "24Aug", "Monday") == 2
    assert "'Monday' is neither a day" in capsys.readouterr().err and not site.asked


def test_the_official_archive(data, site):
    if not (official := data / "edinburgh_download/tracks.Aug24.zip").is_file():
        pytest.skip("needs edinburgh_download/tracks.Aug24.zip in DSR_DATA")
    site.files = {official.name: official.read_bytes()}
    assert site.fetch("--days", "24Aug") == 0
    assert len(read_tracks(find_edinburgh_day("24Aug")).names) == 664
