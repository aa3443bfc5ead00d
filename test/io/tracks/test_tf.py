"""Looking transforms up. The expected points are worked out by hand."""

import math
import subprocess
import sys

import numpy as np
import pytest
from tracker_bags import T0, TF, link, seen, write
from tracker_types import build

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.io.tracks.tf import TransformTree
from dsr_ros.tracks.rigid import Rigid

S, QUARTER = 10**9, math.pi / 2


def tree_of(*links):
    tree = TransformTree()
    for time, *rest in links:
        tree.add(build(TF, link("/tf", time or 0, *rest)[3]), static=time is None)
    return tree


def moved(tree, target, source, stamp, point=(1, 0, 0)):
    return tree.lookup(target, source, stamp).points(np.array(point, float))[:2]


def test_both_the_source_and_the_target_hang_below_their_common_frame():
    tree = tree_of(
        (None, "world", "map", 10 + 0j, QUARTER), (None, "world", "odom", 3j, math.pi), (None, "odom", "base", 2, 0)
    )
    assert moved(tree, "world", "base", S) == pytest.approx([-3, 3])
    assert moved(tree, "map", "base", S) == pytest.approx([3, 13])
    assert moved(tree, "base", "map", S, (3, 13, 0)) == pytest.approx([1, 0])
    assert moved(tree, "odom", "world", S) == pytest.approx([-1, 3])
    assert tree.lookup("map", "elsewhere", S) is None


def test_a_moving_link_turns_the_short_way_and_is_never_extrapolated():
    tree = tree_of((S, "odom", "base", 0j, math.radians(150)), (5 * S, "odom", "base", 8j, math.radians(-90)))
    assert moved(tree, "odom", "base", 2 * S) == pytest.approx([-1, 2])
    assert moved(tree, "odom", "base", 0) == pytest.approx([0, 7])
    assert tree.lookup("odom", "base", S - 1) is None and tree.lookup("odom", "base", 5 * S + 1) is None


def test_a_link_is_not_bridged_over_a_long_gap_nor_taken_from_nan():
    tree = tree_of(
        (S, "a", "b", 0j, 0), (2 * S, "a", "b", complex("nan"), 0), (3 * S, "a", "b", 2, 0), (20 * S, "a", "b", 0j, 0)
    )
    assert moved(tree, "a", "b", 2 * S) == pytest.approx([2, 0])
    assert tree.lookup("a", "b", 10 * S) is None


def test_a_pose_turns_in_three_dimensions():
    optical = Rigid.from_pose(np.array([10, 20, 1, -0.5, 0.5, -0.5, 0.5]))  # z forward, x right, y down
    assert optical.points(np.array([1, 0.2, 4])) == pytest.approx([14, 19, 0.8])
    assert Rigid.from_pose(np.array([1, 2, 3, 0, 0, 0.5, 0.75**0.5])).planar() == pytest.approx((1, 2, math.pi / 3))
    assert Rigid.from_pose(np.zeros(7)).points(np.ones(3)).tolist() == [1, 1, 1]
    assert np.isnan(Rigid.from_pose(np.array([0, 0, 0, np.nan, 0, 0, 1])).points(np.ones(3))).all()


def test_each_kind_of_transform_comes_from_the_nearest_namespace(tmp_path):
    entries = [link(topic, T0, "map", "odom", shift, 0) for topic, shift in (("/tf", 1), ("/r1/tf", 2), ("/r2/tf", 3))]
    entries += [link("/tf_static", T0, "odom", "laser", 10j, 0)]
    entries += [seen(0, 0j, "laser", topic) for topic in ("/r1/yolo/people", "/r3/people")]
    bag = write(tmp_path / "run", entries)
    assert read_tracks(bag, topic="/r1/yolo/people").positions.tolist() == [[2, 10]]
    assert read_tracks(bag, topic="/r3/people").positions.tolist() == [[1, 10]]
    with pytest.raises(DsrError, match="several robots"):
        read_tracks(write(tmp_path / "unclear", entries[1:]), topic="/r3/people")


def test_scipy_is_not_loaded_for_tracks_in_the_fixed_frame(tmp_path):
    bag = write(tmp_path / "run", [seen(0, 1j)])
    code = f"import sys, dsr_ros.io.tracks as r; r.read_tracks({str(bag)!r}); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
