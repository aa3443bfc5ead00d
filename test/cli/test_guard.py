"""No output of any command replaces anything that the command reads, however either is spelled."""

import argparse
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest
from walk_bags import our_bag, steps_read

from dsr_ros.cli import guard
from dsr_ros.cli.main import COMMANDS, main
from dsr_ros.io.files import share

RELEASED = Path(__file__).parents[1] / "release" / "0.3.0"

# Each way of making a command read a file: the words that do it, and the file.
SETTINGS = [
    ("--config params.yaml", "params.yaml"),
    ("--config params.yaml", "map.png"),
    ("--scene hall.yaml", "hall.yaml"),
    ("--model goalnet.npz", "goalnet.npz"),
    ("--memory-file memory.npz", "memory.npz"),
    ("--memory-file not_yet.npz", "not_yet.npz"),
    ("--map-file map.yaml", "map.yaml"),
    ("--map-file map.yaml", "map.png"),
    ("--host own_guarded_host:Own", "own_guarded_host.py"),
]
TRACKS = [
    ("walk.csv", "walk.csv"),
    ("bag", "bag/metadata.yaml"),
    ("bag", "bag/bag.mcap"),
    ("bag/metadata.yaml", "bag/bag.mcap"),
    ("killed", "killed/killed.db3"),
    ("killed/killed.db3", "killed/killed.db3-wal"),
]
DATA = [
    ("--data data", "data/edinburgh/tracks.10Sep.txt"),
    ("--data data", "data/eth_ucy/biwi_eth.txt"),
    ("--data data", "data/atc/20121024_14.csv"),
    ("--data data", "data/atc/map.png"),
]
OPTIONAL_TRACKS = [(f"--tracks {words}", file) for words, file in TRACKS]
VALIDATION = [("--validation walk.csv", "walk.csv")]
PREDICTORS = [
    ("--predictors goalnet,model=goalnet.npz", "goalnet.npz"),
    ("--predictors cv,map_file=map.yaml", "map.png"),
    ("--predictors own_guarded_host:Own", "own_guarded_host.py"),
]
HOSTS = [("--hosts own_guarded_host:Own", "own_guarded_host.py")]


def after(first, reads):
    return [(f"{first} {words}", file) for words, file in reads]


OF_TRACKS = TRACKS + after("walk.csv", SETTINGS)
OF_SCORING = OF_TRACKS + DATA + VALIDATION + PREDICTORS
# Each command: what it can read, and its outputs. An output is the words that ask for it, and the file that is written.
WRITERS = {
    "check": ([*TRACKS[1:], *after("bag", SETTINGS)], [("-o out.png", "out.png"), ("", "dsr_check.png")]),
    "convert": (OF_TRACKS, [("-o out --force", "out")]),
    "predict": (OF_TRACKS, [("-o out.npz", "out.npz"), ("-o out --force", "out")]),
    "plot": (
        [
            *TRACKS,
            ("mapped.npz", "mapped.npz"),
            ("mapped.npz", "map.png"),
            ("memory.npz", "memory.npz"),
            *after("mapped.npz", SETTINGS),
        ],
        [("-o out.png", "out.png")],
    ),
    "scene fit": (
        OF_TRACKS,
        [
            ("-o out.yaml --force", "out.yaml"),
            ("-o out.yaml --force", "out.png"),
            ("-o new.yaml --plot out.png", "out.png"),
            ("-o new.yaml --picture out.png", "out.png"),
        ],
    ),
    "scene show": (
        [("hall.yaml", "hall.yaml"), *after("hall.yaml", OPTIONAL_TRACKS + SETTINGS)],
        [("-o out.png", "out.png"), ("", "hall.png")],
    ),
    "train": (OF_TRACKS + DATA + VALIDATION, [("-o out.npz", "out.npz"), ("-o out.npz", "out.checkpoint.npz")]),
    "evaluate": (OF_SCORING, [("-o out.json", "out.json"), ("--plot out.png", "out.png")]),
    "study": (
        after("eth-ucy", [*OF_SCORING, *HOSTS, ("--empty bag", "bag/bag.mcap"), ("--labels walk.csv", "walk.csv")]),
        [("-o out.json", "out.json"), ("--plot out.png", "out.png"), ("--work .", "ETH.yaml")],
    ),
    "navigate": (
        OF_SCORING,
        [("-o out.json", "out.json"), ("--plot out.png", "out.png"), ("--animate out.gif", "out.gif")],
    ),
    "bench": (OPTIONAL_TRACKS + SETTINGS + HOSTS, [("-o out.json", "out.json")]),
    "demo": (OPTIONAL_TRACKS + SETTINGS, [("-o out.png", "out.png"), ("", "dsr_demo.png")]),
    "nav2": (
        [*OF_TRACKS, *DATA, ("--nav2-params hall.yaml", "hall.yaml"), ("--arms cv,map_file=map.yaml", "map.png")],
        [
            ("-o .", "trips.json"),
            ("", "dsr_nav2/critic/0.yaml"),
            ("--plot out.png", "out.png"),
            ("--draw out.png", "out.png"),
        ],
    ),
}
# These write nothing, or only what does not exist yet. The nodes of `run` never replace a file that is no memory.
HARMLESS = {
    "run": {"--config"},
    "play": {"--config", "tracks"},
    "data": {"--data"},
    "scene generate": {"-o"},
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    (folder / "walk.csv").write_text("time,id,x,y\n" + "".join(f"{k / 10},a,{k / 8},2\n" for k in range(30)))
    (folder / "params.yaml").write_text("map_file: map.yaml\n")
    (folder / "own_guarded_host.py").write_text("from dsr_ros.hosts import Host\nclass Own(Host): pass\n")
    for name in ("hall.yaml", "goalnet.npz", "memory.npz"):
        shutil.copy(RELEASED / name, folder)
    for _, name in DATA:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("data")
    for name in ("map.yaml", "map.png"):
        shutil.copy(share("resource", "building", name), folder)
        shutil.copy(share("resource", "building", name), folder / "data" / "atc")
    (folder / "dsr_nav2" / "critic").mkdir(parents=True)
    our_bag(folder / "bag", "mcap")
    our_bag(folder / "killed", "sqlite3")
    (folder / "killed" / "metadata.yaml").unlink()
    (folder / "killed" / "killed.db3-wal").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert dsr("predict walk.csv --host cv --scene open --map-file map.yaml -o mapped.npz") == 0
    return folder


@pytest.fixture(autouse=True)
def folder(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    sys.modules.pop("own_guarded_host", None)


def dsr(words):
    return main(words.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(words, cause, capsys):
    before = contents()
    assert dsr(words) == 2, words
    assert cause in capsys.readouterr().err, words
    assert contents() == before, words


@pytest.mark.parametrize("command", WRITERS)
def test_no_output_replaces_any_input(command, capsys):
    reads, outputs = WRITERS[command]
    for reading, source in reads:
        for writing, output in outputs:
            Path(output).symlink_to(Path(source).absolute())
            assert_refused(f"{command} {reading} {writing}", f"the output {output} is the input", capsys)
            Path(output).unlink()


def parsers(name, parser):
    """Yield a command's parser or, if it has actions, each of theirs."""
    groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    if not groups:
        yield name, parser
    for group in groups:
        for action, inner in group.choices.items():
            yield f"{name} {action}", inner


@pytest.mark.parametrize("command", COMMANDS)
def test_the_table_has_every_command_and_every_option_that_names_a_file(command):
    whole = argparse.ArgumentParser()
    import_module(f"dsr_ros.cli.{command}").add_arguments(whole)
    for name, parser in parsers(command, whole):
        actions = [a for a in parser._actions if a.type is Path or a.dest == "output"]
        if name in HARMLESS:
            assert {(action.option_strings or [action.dest])[0] for action in actions} == HARMLESS[name]
            continue
        reads, outputs = WRITERS[name]
        reading = {word for words, _ in reads for word in words.split()}
        writing = {word for words, _ in outputs for word in words.split()}
        for action in actions:
            if action.option_strings:
                is_output = action.dest in guard._NOT_INPUTS and action.dest != "data"
                assert action.option_strings[0] in (writing if is_output else reading), name


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("walk.csv", "walk.csv"),
        ("walk.csv", "{folder}/walk.csv"),
        ("walk.csv", "bag/../walk.csv"),
        ("walk.csv", "missing/../walk.csv"),
        ("walk.csv", "here/walk.csv"),
        ("walk.csv", "hard.csv"),
        ("soft.csv", "walk.csv"),
        ("~/walk.csv", "walk.csv"),
    ],
)
def test_any_spelling_is_the_same_file(folder, monkeypatch, capsys, source, output):
    monkeypatch.setenv("HOME", str(folder))
    Path("here").symlink_to(".")
    Path("soft.csv").symlink_to("walk.csv")
    os.link("walk.csv", "hard.csv")
    assert_refused(f"evaluate {source} -o {output.format(folder=folder)}", "is the input", capsys)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("convert bag/bag.mcap -o bag --force", "holds the input"),
        ("convert data/atc/20121024_14.csv -o data --force", "holds the input"),
        ("convert bag -o linked --force", "holds the input"),
        ("predict killed -o killed --force", "is the input"),
        ("predict walk.csv -o bag --force --memory-file bag/new.npz", "holds the input"),
        ("train walk.csv --host gaussian -o memory.npz", "is a memory file"),
        ("evaluate walk.csv -o memory.npz", "is a memory file"),
        ("evaluate walk.csv -o bag/bag.mcap", "is a recording"),
        ("scene fit walk.csv --map-file map.yaml -o map.yml", "with --plot"),
        ("scene fit walk.csv -o map.yml", "map.png exists"),
        ("evaluate walk.csv -o out.png --plot ./out.png", "would both write"),
        ("evaluate walk.csv -o out --plot out/plot.png", "would both write"),
        ("navigate walk.csv -o out.gif --animate out.gif", "would both write"),
        ("scene fit walk.csv -o out.yaml --picture out.yaml", "would both write"),
    ],
)
def test_other_losses_are_refused(words, cause, capsys):
    shutil.copytree("bag", "linked", copy_function=os.link)
    assert_refused(words, cause, capsys)


def test_a_shipped_model_is_an_input(folder, monkeypatch, capsys):
    monkeypatch.setattr(guard, "SHIPPED", folder)
    assert_refused("predict walk.csv -o goalnet.npz", "is the input", capsys)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda: Path("bag/metadata.yaml").unlink(),
        lambda: Path("bag/metadata.yaml").write_text("owner: me"),
        lambda: Path("bag/bag.mcap").rename("bag/monday.mcap"),
        lambda: shutil.copy("bag/bag.mcap", "bag/tuesday.mcap"),
        lambda: Path("bag/.notes").touch(),
        lambda: Path("bag/bag.mcap-wal").mkdir(),
    ],
    ids=["no metadata", "other metadata", "other file", "one more recording", "hidden file", "inner folder"],
)
def test_force_replaces_only_one_whole_bag(spoil, capsys):
    spoil()
    assert_refused("convert walk.csv -o bag --force", "not one whole bag", capsys)
    assert dsr("convert walk.csv -o bag") == 2
    assert "--force" not in capsys.readouterr().err


def test_what_is_not_read_may_be_replaced():
    Path("latest").symlink_to("bag")
    assert dsr("convert walk.csv -o latest --force --duration 1") == 0
    assert Path("latest").is_symlink() and not Path("bag/bag.mcap").exists()

    for _ in range(2):
        assert dsr("scene show open --tracks killed -o killed/picture.png") == 0
    assert len(steps_read("killed")) == 30


def test_training_makes_the_model_that_a_parameter_file_names():
    Path("own.yaml").write_text("host: gaussian\nscene: open\nmodel: goalnet.npz\nhorizon: 5\n")
    old = Path("goalnet.npz").read_bytes()
    assert dsr("train walk.csv --config own.yaml -o goalnet.npz") == 0
    assert Path("goalnet.npz").read_bytes() != old
