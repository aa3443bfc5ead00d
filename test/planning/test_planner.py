import numpy as np
import pytest
from forecasts import prediction_of, wandering

from dsr_ros.errors import DsrError
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.planning import Planner, Risk, Robot, planner
from dsr_ros.planning.robot import PERIOD, moved, states
from dsr_ros.walls import OccupancyMap, Walls

AHEAD = 0.1 * np.arange(1, 31)


def walker(position, velocity):
    return Risk(prediction_of(as_xy(np.array([position])), as_xy(velocity * AHEAD)[None, None]))


def drive(chosen, state, goal, risk=None, seconds=20):
    """The states of one robot until it arrives, on one prediction that grows older."""
    trail = [state]
    while abs(trail[-1]["position"][0] - goal) > planner.ARRIVED and len(trail) < seconds / PERIOD:
        plan = chosen.plan(trail[-1], np.array([goal]), risk, (len(trail) - 1) * PERIOD)
        trail.append(moved(trail[-1], plan.speed, plan.turn))
    return np.concatenate(trail)


def wall_across(x):
    cells = np.zeros((200, 200), np.int8)
    cells[:, round((x + 10) / 0.1)] = 100
    return Walls(OccupancyMap(cells, 0.1, (-10.0, -10.0, 0.0)))


@pytest.mark.parametrize("heading", [0.0, 2.0, np.pi, -8.0])
@pytest.mark.parametrize("origin", [0j, 512_345 + 9_312_345j])
def test_it_arrives_within_the_robots_limits(heading, origin):
    robot = Robot(max_speed=0.8, acceleration=0.5, max_turn=1.0, turn_acceleration=2.0)
    trail = drive(Planner(robot=robot), states(origin, heading), origin + 6)
    assert abs(trail["position"][-1] - origin - 6) <= planner.ARRIVED and len(trail) * PERIOD < 12
    assert trail["speed"].min() >= 0 and trail["speed"].max() == pytest.approx(0.8)
    assert np.abs(np.diff(trail["speed"])).max() <= 0.5 * PERIOD + 1e-9
    assert np.abs(trail["turn"]).max() <= 1 and np.abs(np.diff(trail["turn"])).max() <= 2 * PERIOD + 1e-9


def test_the_planned_path_is_what_the_commands_drive():
    state = states(1 + 2j, 1.0, 0.6, -0.5)
    plan = Planner().plan(state, np.array([9 + 0j]), None)
    assert as_complex(plan.paths)[0, 0] == pytest.approx(moved(state, plan.speed, plan.turn)["position"][0])


@pytest.mark.parametrize(("position", "velocity"), [(4 + 0j, 0j), (10 + 0j, -1.3 + 0j), (4 - 5.7j, 1.3j)])
def test_caution_keeps_it_off_a_walker(position, velocity):
    def nearest(caution):
        trail = drive(Planner(caution), states(0j, 0.0), 8 + 0j, walker(position, velocity))
        assert abs(trail["position"][-1] - 8) <= planner.ARRIVED
        return np.abs(trail["position"] - position - velocity * PERIOD * np.arange(len(trail))).min()

    assert nearest(0) < 0.3 and nearest(30) > 0.6


def test_skipping_slow_manoeuvres_changes_no_choice(monkeypatch):
    rng = np.random.default_rng(0)
    risk, state = (
        Risk(wandering(rng, 12, 16)),
        states(as_complex(rng.uniform(0, 8, (60, 2))), rng.uniform(-3, 3, 60), 0.7),
    )
    question = state, np.full(60, 12 + 4j), risk, 0.1, rng.uniform(0, 30, 60)
    pruned = Planner().plan(*question)
    monkeypatch.setattr(planner, "_ALWAYS_TRIED", 64)
    np.testing.assert_allclose(pruned.paths, Planner().plan(*question).paths)
    assert (np.abs(pruned.paths - pruned.direct).max(axis=(1, 2)) > 1).sum() > 10


def test_it_keeps_off_a_wall_even_to_escape_someone():
    trail = drive(Planner(1e4, walls=wall_across(2)), states(0j, 0.0, 1.0), 8 + 0j, walker(-2 + 0j, 1.2 + 0j), 8)
    assert 1 < trail["position"].real.max() < 1.85


def test_a_wall_behind_the_goal_does_not_slow_it():
    trail = drive(Planner(walls=wall_across(6.4)), states(0j, 0.0), 6 + 0j)
    assert len(trail) == len(drive(Planner(), states(0j, 0.0), 6 + 0j))


@pytest.mark.parametrize("heading", [0.0, 1.5, 3.0])
def test_it_gets_out_from_behind_a_pillar(heading):
    cells = np.zeros((200, 200), np.int8)
    cells[94:106, 103:113] = 100
    walls = Walls(OccupancyMap(cells, 0.1, (-10.0, -10.0, 0.0)))
    trail = drive(Planner(walls=walls), states(0j, heading), 6 + 0j)["position"]
    assert abs(trail[-1] - 6) <= planner.ARRIVED and len(trail) * PERIOD < 13
    assert walls.clearance(as_xy(trail)).min() >= 0.2


def test_it_leaves_a_wall_that_it_starts_too_near():
    trail = drive(Planner(walls=wall_across(2)), states(1.9 + 0j, 0.0), -3 + 0j)
    assert trail["position"].real.max() < 2 and abs(trail["position"][-1] + 3) <= planner.ARRIVED


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [(Planner, "caution", -1), (Planner, "margin", np.nan), (Planner, "lookahead", "2"), (Robot, "max_speed", 0)],
)
def test_a_bad_setting_is_refused(kind, name, value):
    with pytest.raises(DsrError, match=name):
        kind(**{name: value})
