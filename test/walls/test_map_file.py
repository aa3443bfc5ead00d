"""map_server files are read by Nav2's rules, and damaged ones are refused with the reason."""

import math

import numpy as np
import pytest
import yaml
from PIL import Image

from dsr_ros.errors import DsrError
from dsr_ros.walls import OccupancyMap, read_map, save_map

GREYS = np.array([[0, 89, 90, 128], [204, 205, 206, 255]], np.uint8)
KEYS = {"resolution": 0.5, "origin": [1, 2, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}


def saved(folder, picture=GREYS, name="map.pgm", **keys):
    if isinstance(picture, bytes):
        (folder / name).write_bytes(picture)
    else:
        (picture if isinstance(picture, Image.Image) else Image.fromarray(picture)).save(folder / name)
    content = {key: value for key, value in ({"image": name} | KEYS | keys).items() if value is not None}
    (folder / "map.yaml").write_text(yaml.safe_dump(content))
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("keys", "top", "bottom"),
    [
        ({}, [100, 100, -1, -1], [-1, -1, 0, 0]),
        ({"free_thresh": 0.25, "resolution": "5e-1"}, [100, 100, -1, -1], [0, 0, 0, 0]),
        ({"negate": 1}, [0, -1, -1, -1], [100, 100, 100, 100]),
        ({"negate": True, "occupied_thresh": 0.8}, [0, -1, -1, -1], [100, 100, 100, 100]),  # 204 is just 0.8
        ({"mode": "Scale"}, [100, 100, 99, 67], [1, 0, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 89, 90, -1], [-1, -1, -1, -1]),
    ],
)
def test_grey_levels_become_cells_with_the_images_top_row_last(tmp_path, keys, top, bottom):
    grid = read_map(saved(tmp_path, **keys))
    assert grid.cells.tolist() == [bottom, top]
    assert (grid.resolution, grid.origin) == (0.5, (1, 2, 0))


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("map.png", GREYS),
        ("map.bmp", GREYS),
        ("colour.png", np.dstack([GREYS] * 3)),
        ("palette.png", Image.fromarray(GREYS).convert("P")),
        ("deep.png", GREYS.astype(np.uint16) * 257),
        ("text.pgm", b"P2\n# CREATOR: map_saver\n4 2\n255\n0 89 90 128\n204 205 206 255\n"),
        ("deep.pgm", b"P5 4 2 65535\n" + (GREYS.astype(np.uint16) * 257).astype(">u2").tobytes()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_kind_of_image_gives_the_same_map(tmp_path, name, picture):
    if name == "text.pgm":
        pytest.importorskip("PIL", "9.2")
    assert read_map(saved(tmp_path, picture, name)).cells.tolist() == [[-1, -1, 0, 0], [100, 100, -1, -1]]


def test_colours_count_by_their_brightness_and_transparent_pixels_are_unknown(tmp_path):
    pixels = np.array([[[0, 0, 0, 255], [0, 0, 0, 254], [0, 255, 0, 255], [0, 0, 255, 255]]], np.uint8)
    assert read_map(saved(tmp_path, pixels, "map.png")).cells.tolist() == [[100, -1, -1, 100]]
    assert read_map(saved(tmp_path, pixels, "map.png", mode="raw")).cells.tolist() == [[0, 0, -1, 29]]


def test_the_origins_yaw_is_ignored_as_in_nav2_with_a_warning(tmp_path, caplog):
    read_map(saved(tmp_path))
    assert not caplog.text
    assert read_map(saved(tmp_path, origin=[500_000, 5_000_000, 0.5])).origin == (5e5, 5e6, 0)
    assert "map.yaml: the map's origin has a yaw of 0.5" in caplog.text


@pytest.mark.parametrize("yaw", [0, 0.5, math.pi / 2, -2.5])
def test_a_saved_map_has_its_walls_where_they_were_however_it_was_turned(tmp_path, yaw):
    cells = np.zeros((100, 160), np.int8)
    cells[10:40, 20:70] = 100
    grid, points = OccupancyMap(cells, 0.05, (0.1, -2.3, yaw)), np.random.default_rng(0).uniform(-7, 7, (20_000, 2))
    save_map(grid, tmp_path / "map.yaml")
    again = read_map(tmp_path / "map.yaml")
    assert (again.occupied(points) != grid.occupied(points)).sum() < 0.06 * grid.occupied(points).sum()
    assert yaw or again.origin == grid.origin


@pytest.mark.parametrize("line", ["mode:", "mode: ''"])
def test_an_empty_mode_is_called_so(tmp_path, line):
    path = saved(tmp_path)
    path.write_text(f"{path.read_text()}{line}\n")
    with pytest.raises(DsrError, match="'mode' is empty"):
        read_map(path)


def test_the_image_may_be_named_absolutely_and_the_file_from_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    saved(tmp_path, image=str(tmp_path / "map.pgm"))
    assert read_map("~/map.yaml").cells.shape == (2, 4)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"resolution": None}, "'resolution' is missing"),
        ({"image": ""}, "'image' is missing"),
        ({"image": "other.pgm"}, "cannot read .*other.pgm"),
        ({"resolution": 0}, "resolution must be from"),
        ({"resolution": "0,05"}, "resolution must be a finite number"),
        ({"origin": [0, 0]}, r"origin must be \[x, y, yaw\]"),
        ({"origin": [0, math.nan, 0]}, "origin must be a finite number"),
        ({"occupied_thresh": 65}, "occupied_thresh must be from 0 to 1"),
        ({"negate": "perhaps"}, "negate must be"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
        ({"picture": b"P5 4 2 255\n123"}, "truncated or damaged"),
        ({"picture": b"version https://git-lfs"}, "not a PGM"),
        ({"picture": b"P5 9000 9000 255\n"}, "9,000 x 9,000 cells is over the limit of 64,000,000"),
        ({"picture": b"P5 90000 90000 255\n"}, "over the limit of 64,000,000"),
    ],
)
def test_a_wrong_file_is_refused_with_the_reason(tmp_path, keys, reason):
    with pytest.raises(DsrError, match=f"map.yaml: .*{reason}"):
        read_map(saved(tmp_path, **keys))


def test_the_image_in_place_of_its_yaml_file_is_explained(tmp_path):
    with pytest.raises(DsrError, match="name the YAML file"):
        read_map(saved(tmp_path).with_suffix(".pgm"))


@pytest.mark.parametrize("victim", ["map.yaml", "map.pgm", "map.png"])
def test_random_damage_is_read_or_refused_and_never_changes_a_png_silently(tmp_path, victim):
    rng = np.random.default_rng(0)
    picture = rng.choice(np.array([0, 205, 254], np.uint8), (20, 30))
    path = saved(tmp_path, picture, "map.pgm" if victim == "map.yaml" else victim)
    whole, data, refused = read_map(path), (tmp_path / victim).read_bytes(), 0
    for _ in range(150):
        at = rng.integers(len(data))
        rest = [rng.bytes(1) + data[at + 1 :], data[at + 3 :], b""][rng.integers(3)]
        (tmp_path / victim).write_bytes(data[:at] + rest)
        try:
            grid = read_map(path)
        except DsrError:
            refused += 1
        else:
            assert victim != "map.png" or np.array_equal(grid.cells, whole.cells)
    assert refused > 50
