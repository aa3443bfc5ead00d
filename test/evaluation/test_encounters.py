"""The stage of the trial with Nav2; this needs no ROS."""

from collections import Counter

import numpy as np
import pytest

from dsr_ros.evaluation.encounters import CONTACT, KINDS, Trip, encounters, in_view, ranges, summary


def test_a_robot_that_keeps_to_its_route_would_meet_everyone():
    staged = encounters(42, 0)
    assert Counter(one.kind for one in staged) == dict.fromkeys(KINDS, 6)
    times = np.arange(0, 12, 0.05)
    for one in staged:
        along = np.abs(np.diff(one.route, prepend=one.route[0])).cumsum()
        robot = np.interp(0.48 * (times - 0.4), along, one.route)
        distances = np.abs(robot - np.concatenate([one.people(time) for time in times]))
        assert distances[0] > 1 and distances.min() < CONTACT and not len(one.emptied().people(3.0))
    assert (staged[3].waypoints == encounters(5, 0)[3].waypoints).all()
    assert (staged[3].waypoints != encounters(5, 1)[3].waypoints).all()


def test_the_laser_hits_walls_and_legs_and_walls_hide_people():
    assert ranges(20j, np.array([1, 1j, -1j, -1]), np.array([2 + 20j])) == pytest.approx([1.8, 1.25, 1.25, 10])
    assert in_view(20j, np.array([3 + 20j, 3 + 25j, -11 + 20j])).tolist() == [True, False, False]


def test_the_summary_counts_trips_and_leaves_those_that_never_arrive_out_of_the_delay():
    trips = [
        Trip("corner", 0.49, 0, True, 1.0),
        Trip("corner", 0.7, 3, False, 30.0),
        Trip("standing", 0.9, 0, True, 2.0),
    ]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in summary({"laser": trips}).splitlines()]
    assert rows[2] == ["laser", "3", "1", "1", "1", "0.70 m", "1.5 s"]
    assert rows[-2:] == [["standing (1)", "0 / 0 / 2.0 s"], ["corner (2)", "1 / 1 / 1.0 s"]]
