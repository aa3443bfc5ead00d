import numpy as np
import pytest

from dsr_ros.tracks.floor import Floor


@pytest.mark.parametrize(
    ("heights", "ground", "base", "left_out"),
    [
        ([0.9, 4.5, -4], 0, None, [4.5, -4]),
        ([0, 1.9, np.nan], 0, None, []),
        ([4.5], 0, 0, [4.5]),
        ([14.5, 5], 10, None, [14.5, 5]),
        ([0, 4.5], 0, 4.5, []),  # the robot is upstairs, though nobody said so
        ([120, 121], 0, None, []),  # a site's datum
        ([-5, -4], 0, None, []),  # the frame of a camera on the ceiling
        ([1, -20], 0, 15, [-20]),  # a drone
        ([2.4, 2.7], 0, None, []),  # a ramp
    ],
)
def test_people_are_left_out_only_where_the_floor_is_known(heights, ground, base, left_out):
    points = np.array([[k, 0, z] for k, z in enumerate(heights)], float)
    others = Floor(ground).on_another_floor(points, 0, lambda: None if base is None else np.array([0, 0, base]))
    assert ([] if others is None else points[others, 2].tolist()) == left_out


def test_someone_shows_where_the_floor_is_for_a_while_only():
    floor, upstairs = Floor(0), np.array([[1, 1, 4.5]])
    floor.on_another_floor(np.zeros((1, 3)), 0, lambda: None)
    assert [floor.on_another_floor(upstairs, seconds * 10**9, lambda: None)[0] for seconds in (1, 5)] == [True, False]
