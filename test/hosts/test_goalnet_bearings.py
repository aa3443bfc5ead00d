"""How bearings, staying and destinations stand for each other."""

import numpy as np
import pytest

from dsr_ros.hosts.goalnet.shape import BEARINGS, bearing_of
from dsr_ros.hosts.goalnet.sharing import alignment
from dsr_ros.scene import load_scene


def test_a_walk_has_the_nearest_bearing_and_a_shuffle_is_staying():
    turns = np.arange(BEARINGS) + 0.4
    directions = np.exp(2j * np.pi * turns / BEARINGS)
    assert bearing_of(3 * directions).tolist() == list(range(BEARINGS))
    assert bearing_of(0.05 * directions).tolist() == [BEARINGS] * BEARINGS


@pytest.mark.parametrize("name", ["open", "edinburgh"])
def test_staying_belongs_to_the_mode_for_it_or_else_to_the_nearest_destination(name):
    scene = load_scene(name)
    vectors = scene.vectors(np.array([[3.0, 9.0]]))
    suits = alignment(scene, vectors, np.zeros((1, 1), complex))[0, :, 0]
    assert suits.argmax() == (scene.stay_label if name == "open" else np.abs(vectors).argmin())
