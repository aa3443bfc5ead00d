"""What hosts and planners rely on, besides where people are."""

import numpy as np
import pytest

from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper
from dsr_ros.tracks.prefixes import NS


def frame(seconds, x, **more):
    return Frame(round((100 + seconds) * NS), ["a"], np.array([[x, 0.0]]), **more)


@pytest.mark.parametrize(("given", "passed"), [(None, 0), (0.25, 0.25), (np.nan, 0), (-1, 0)])
def test_a_host_gets_the_trackers_variance_or_zero(given, passed):
    keeper = TrackKeeper(Settings(stride=1))
    for k in range(3):
        prefixes = keeper.observe(frame(k / 10, k / 10, variances=None if given is None else np.array([given], float)))
        assert prefixes.variance.tolist() == [passed]


@pytest.mark.parametrize("early", [0.25, 0.35])
def test_cycles_never_go_back_in_time_after_a_stamp_that_is_a_little_early(early):
    keeper = TrackKeeper(Settings(stride=1))
    cycles = [keeper.observe(frame(k / 10 + early * (k == 20), 0.0)) for k in range(40)]
    stamps = [cycle.stamp for cycle in cycles if cycle is not None]
    assert (np.diff(stamps) > 0).all() and stamps[-1] == frame(3.9, 0).stamp
