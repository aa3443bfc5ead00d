"""Maps in evaluation, and the study of places."""

import json

import numpy as np
import pytest
from floors import grid_message, plan

from dsr_ros.cli.main import main
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.lab.studies.places import PLACES
from dsr_ros.messages import tracks_message
from dsr_ros.tracks import Frame

FAN = "constant-velocity fan"
ONCE = ["--seeds", "1", "--jobs", "1", "--host", "cv"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A data folder whose ATC is a corridor 1 m wide along x, walked by two people at 1 m/s and seen at 1 Hz."""
    atc = tmp_path_factory.mktemp("data") / "atc"
    atc.mkdir()
    pixels = np.zeros((60, 500), np.uint8)
    pixels[20:40] = 254
    (atc / "map.pgm").write_bytes(b"P5 500 60 255\n" + pixels.tobytes())
    lines = ["image: map.pgm", "resolution: 0.05", "origin: [-2, -1.5, 0]", "negate: 0"]
    (atc / "map.yaml").write_text("\n".join([*lines, "occupied_thresh: 0.65", "free_thresh: 0.2"]))
    rows = [f"{t},{name},{t},{y}" for t in range(11) for name, y in (("a", 0.1), ("b", -0.1))]
    (atc / "20121024_11.csv").write_text("\n".join(["time,id,x,y", *rows]))
    return atc.parent


def saved(words, tmp_path):
    assert main([*map(str, words), *ONCE, "-o", str(tmp_path / "report.json")]) == 0
    return json.loads((tmp_path / "report.json").read_text())


def mean(report, name, arm=FAN):
    return report["arms"][arm]["metrics"][name]["mean"]


def test_places_are_scored_as_observed_with_and_without_their_maps(folder, tmp_path, capsys):
    words = ["study", "places", "--split", "validation", "--places", "atc", "--data", folder]
    mapped, blind = (saved(words + more, tmp_path)["atc"] for more in ([], ["--no-maps"]))
    assert [run["updates"] for run in mapped.values()] == [2 * 8, 2 * 6]
    assert mean(blind["4 s"], "through walls") > 0.3 and mean(mapped["4 s"], "through walls") < 0.01
    assert mean(blind["4 s"], "truth through walls") == 0
    assert mean(mapped["2 s"], "energy") < mean(blind["2 s"], "energy") < 0.3
    text = capsys.readouterr().out
    assert "50% / 90% circle, 4 s" in text and f"{100 * mean(blind['4 s'], 'through walls'):.1f}%" in text


def test_evaluate_counts_walls_and_draws_the_reliability(folder, tmp_path, capsys):
    atc, plot = folder / "atc", tmp_path / "reliability.svg"
    words = ["evaluate", atc / "20121024_11.csv", "--scene", "open", "--protocol", "observed", "--plot", plot]
    report = saved([*words, "--map-file", atc / "map.yaml"], tmp_path)
    assert mean(report, "through walls") < 0.01 and mean(report, "mean-path", "constant velocity") < 1e-4
    assert "truth through walls" in capsys.readouterr().out
    assert all(words in plot.read_text() for words in ("1 s ahead", "2 s ahead", FAN))


def test_a_bags_map_counts_as_it_was_at_each_update(tmp_path):
    """Someone walks along a line, of which the map at first says that it is free, and later that it is a wall."""
    with new_bag(tmp_path / "bag", "mcap", False) as bag:
        for tick in range(69):
            stamp = 10**11 + tick * 10**8
            if tick in (0, 35):
                grid = plan((-9, -1, 9, 1) if tick else (-9, 0.3, 9, 1), resolution=0.1)
                bag.write("/map", stamp, grid_message(BAG_FACTORY, grid, stamp))
            bag.write(
                "/tracks", stamp, tracks_message(BAG_FACTORY, Frame(stamp, ["a"], np.array([[tick / 10, 0]])), "map")
            )
    report = saved(["evaluate", tmp_path / "bag", "--scene", "open", "--map-topic", "map"], tmp_path)
    assert report["updates"] == 10  # at the ticks 30 to 48
    assert mean(report, "truth through walls") == 0.7 and mean(report, "through walls") == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("study places --places atc", "lacks 20121024_14.csv, 20121024_18.csv"),
        ("study places --places atc --split train", "validation or the test split"),
        ("study places tracks.csv", "takes no track files"),
        ("study junction --map-file map.yaml", "takes no track files or map"),
        ("study places --plot p.png", "--plot is for"),
        ("evaluate --plot p.txt", "--plot takes a .png"),
    ],
)
def test_what_cannot_be_run_is_refused_at_once(folder, capsys, words, expected):
    assert main([*words.split(), "--data", str(folder)]) != 0
    assert expected in capsys.readouterr().err


def test_the_splits_hold_their_files(data):
    if not (data / "jrdb").is_dir():
        pytest.skip("needs the MAGNI, ATC and JRDB tracks in DSR_DATA")
    splits = [[place.locate(split, data)[0] for place in PLACES.values()] for split in ("validation", "test")]
    assert [[len(paths) for paths in split] for split in splits] == [[1, 1, 2, 3, 1, 5], [2, 1, 2, 3, 2, 5]]
    assert len({path for split in splits for paths in split for path in paths}) == 28
