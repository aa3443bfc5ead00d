"""What the trial with Nav2 sends its robot through; this needs no ROS."""

from collections import Counter

import numpy as np
import pytest

from dsr_ros.errors import DsrError
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.nav2 import recorded, staged
from dsr_ros.lab.nav2.arms import parse_arm
from dsr_ros.lab.nav2.scenario import TIMES, floor_about
from dsr_ros.lab.nav2.sensing import tracked, true_future
from dsr_ros.lab.nav2.trip import CONTACT, SETTING_OFF
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.walls import OccupancyMap


def least_distance(scenario, route):
    """Of a robot that keeps to a route at Nav2's stock speed."""
    along = np.abs(np.diff(route, prepend=route[0])).cumsum()
    robot = np.interp(0.48 * (TIMES - 0.4), along, route)
    return np.nanmin(np.abs(scenario.walks - robot[:, None])[SETTING_OFF:])


def test_a_robot_that_keeps_to_its_route_would_meet_everyone():
    scenarios = staged.encounters(42, 0)
    assert Counter(one.kind for one in scenarios) == dict.fromkeys(staged.KINDS, 6)
    for one in scenarios:
        route = staged.CORNER_ROUTE if one.kind == "corner" else np.array([one.start, one.goal])
        assert abs(one.people(SETTING_OFF, 0)[0]) > 1 and least_distance(one, route) < CONTACT
        assert not len(one.emptied().people(100, 0))
    assert (scenarios[3].walks == staged.encounters(5, 0)[3].walks).all()
    assert (scenarios[3].walks != staged.encounters(5, 1)[3].walks).all()


def test_the_door_is_as_wide_as_it_is_said_to_be_and_the_companion_keeps_abreast():
    door, *_, companion = staged.scenes()[:5]
    across = np.column_stack([np.full(400, 4.01), np.linspace(-2, 2, 400, endpoint=False) + 0.005])
    assert (~door.floor.occupied(across)).sum() == 90
    assert companion.people(100, 3 - 1j) == [3 + 0.8j]


def test_the_tracker_sees_neither_round_a_corner_nor_far():
    corner = staged.encounters(6, 0)[-1]
    assert corner.in_view(0, np.array([3, 3 + 4j, -8.5, np.nan, 1j])).tolist() == [0, 4]


def test_the_tracker_is_noisy_and_the_truth_is_not():
    scenario, rng = staged.encounters(1, 0)[0], np.random.default_rng(0)
    errors = [complex(*tracked(scenario, 160, 0, 0, 7, rng).positions[0]) - scenario.walks[160, 0] for _ in range(400)]
    assert np.std(np.real(errors)) == pytest.approx(0.05, rel=0.15)
    truth = true_future(scenario, 160, 0, 0)
    assert truth.step == 0.2 and complex(*truth.people.position[0] + truth.offsets[0, 0, 9]) == pytest.approx(
        scenario.walks[200, 0], abs=1e-5
    )


def test_recorded_people_walk_a_smooth_curve_through_their_points_and_are_then_gone():
    points = np.array([[0, 0], [1, 0], [2, 0.5], [2.5, 1.5]])
    corpus = Corpus([Recording.from_rows("", (5 + np.arange(4)) * 10**9, ["a"] * 4, points)], Settings())
    (walk,) = recorded.smooth_walks(corpus, np.arange(-10, 400) / 100).T
    assert walk[10:311:100] == pytest.approx(points @ [1, 1j]) and np.isfinite(walk).sum() == 301
    assert np.abs(np.diff(walk[10:311], 2)).max() < 0.001  # straight lines would give 0.005


def test_trips_among_recorded_people_would_meet_someone():
    scenarios = recorded.among("hall", [simulate_crowd(load_scene("edinburgh"), 8, 80)], None, 5, 0)
    assert len(scenarios) == 5
    assert all(least_distance(one, np.array([one.start, one.goal])) < CONTACT + 0.2 for one in scenarios)


def test_a_floor_is_cut_from_its_building():
    cells = np.zeros((100, 300), np.int8)
    cells[20, 150] = 100
    floor = floor_about(20, 26 + 1j, OccupancyMap(cells, 0.1, (10.0, -1.0, 0.0)))
    assert floor.cells.shape == (180, 280) and (floor.cells == 100).sum() == 4
    assert floor.occupied(np.array([25.05, 1.05]))


def test_an_arm_parts_the_critics_parameters_from_our_settings():
    arm = parse_arm("cv, cost_weight=40, stride=1", {"host": "goalnet", "horizon": 30})
    assert arm.critic == {"cost_weight": 40.0} and arm.settings == {"host": "cv", "horizon": 30, "stride": 1}
    for text, complaint in (("critik", "critic"), ("cv,radius", "KEY=VALUE"), ("cv,cost_power=x", "cost_power")):
        with pytest.raises(DsrError, match=complaint):
            parse_arm(text, {})
