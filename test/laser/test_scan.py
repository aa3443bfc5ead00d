"""Scans as drivers send them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from dsr_ros.errors import DsrError
from dsr_ros.laser import Scan


def message(**changes):
    header = SimpleNamespace(stamp=SimpleNamespace(sec=2, nanosec=5), frame_id="/laser")
    fields = {"angle_min": -1.0, "angle_increment": 0.01, "time_increment": 1e-4, "range_min": 0.1, "range_max": 8.0}
    return SimpleNamespace(**{"header": header, "ranges": [1.0] * 100, **fields, **changes})


def test_every_way_of_saying_no_return_becomes_infinity():
    scan = Scan.from_message(message(ranges=[0.0, math.nan, math.inf, 7.99, -1, 0.07, 8.0, 9.0, 2.5]))
    assert scan.ranges.tolist() == [math.inf] * 8 + [2.5]
    assert (scan.stamp, scan.frame, scan.time_increment) == (2_000_000_005, "laser", 1e-4)


def test_minus_infinity_is_something_too_close_to_measure():
    assert Scan.from_message(message(ranges=[-math.inf, 2.5])).ranges.tolist() == [0.05, 2.5]


@pytest.mark.parametrize("unset", [0.0, math.nan, math.inf])
def test_limits_and_timing_that_a_driver_left_unset_do_no_harm(unset):
    scan = Scan.from_message(message(range_min=0.0, range_max=unset, time_increment=unset))
    assert (scan.ranges == 1).all() and scan.time_increment == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ranges": []}, "from 2 to 20,000 ranges, not 0"),
        ({"ranges": np.ones(20_001), "angle_increment": 1e-4}, "not 20,001"),
        ({"angle_increment": 0.0}, "angle_increment is 0"),
        ({"angle_increment": math.nan}, "angle_increment is nan"),
        ({"angle_increment": 1.0}, "radians"),
        ({"angle_min": -135.0}, "angle_min is -135"),
        ({"range_min": 9.0}, "range_min, 9, is not below"),
    ],
)
def test_a_malformed_scan_is_refused_with_its_cause(changes, cause):
    with pytest.raises(DsrError, match=cause):
        Scan.from_message(message(**changes))
