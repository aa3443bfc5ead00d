"""`dsr plot --track`, and the status in a predicted bag."""

import numpy as np
import pytest
from PIL import Image

from dsr_ros.cli.main import main
from dsr_ros.io.bags.reader import open_bag


@pytest.fixture
def walk(tmp_path, monkeypatch):
    """Someone walks east through the Forum and turns north. Later, someone else is far outside it."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{1 + k / 10},$a,{4 + min(k, 40) / 10},{5 + max(k - 40, 0) / 10}" for k in range(70)]
    rows += [f"{9 + k / 10},b,100,{k / 10}" for k in range(10)]
    (tmp_path / "walk.csv").write_text("\n".join(["time,id,x,y", *rows]))
    return "walk.csv"


def test_one_person_is_drawn_at_a_repair_or_at_a_given_time(walk, capsys):
    assert main(["predict", walk, "--hypotheses", "8", "-o", "sets.npz"]) == 0
    assert main(["plot", "sets.npz", "--track", "$a", "-o", "a.png"]) == 0
    assert (np.asarray(Image.open("a.png").convert("RGB")) == [0xF2, 0x6A, 0x0F]).all(axis=2).sum() > 2000  # restored
    assert main(["plot", "sets.npz", "--track", "b", "--start", "8.4", "-o", "b.png"]) == 0
    assert "'b' at 8.4 s" in capsys.readouterr().out
    assert main(["plot", "sets.npz", "--track", "a", "-o", "c.png"]) == 2
    assert "did you mean '$a'" in capsys.readouterr().err


def test_a_predicted_bag_has_a_status_as_the_nodes_would_give(walk, tmp_path):
    assert main(["predict", walk, "-o", "bag"]) == 0
    with open_bag(tmp_path / "bag") as bag:
        statuses = [(stamp / 1e9, message) for stamp, message in bag.messages("/dsr/status")]
    assert np.diff([seconds for seconds, _ in statuses]).max() < 0.16
    assert {message.state for seconds, message in statuses if seconds < 8.9} == {0}
    assert statuses[-1][1].state == 1 and "outside the scene" in statuses[-1][1].reason
