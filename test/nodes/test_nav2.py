"""The critic, the speed limit and the grid in the whole of Nav2. CI has no Nav2, so these skip there."""

import json
import math
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from forecasts import prediction_of

pytest.importorskip("rig")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.io.files import share
from dsr_ros.lab.nav2 import staged
from dsr_ros.lab.nav2.arms import ARMS, CRITIC, GRID, SPEED_LIMIT, nav2_overrides
from dsr_ros.lab.nav2.trip import SETTING_OFF, score
from dsr_ros.lab.rigs.nav2.stack import WANTED, container, stock_parameters
from dsr_ros.messages import MessageFactory, hypotheses_message
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import CORE, ros_arguments
from dsr_ros.nodes.launching.supervisor import Supervisor
from dsr_ros.nodes.runtime import topics

try:
    STOCK = stock_parameters()
except DsrError as error:
    # Not a skip of the module: under launch_testing's plugin, that would skip this whole folder.
    pytestmark = pytest.mark.skip(reason=str(error))
else:
    from geometry_msgs.msg import Twist
    from nav2_msgs.srv import GetCostmap

    from dsr_ros.lab.rigs.nav2.driver import Driver

CORRIDOR = staged.scenes()[-1]


@contextmanager
def nav2(folder, config, extra="{}", controller="mppi"):
    """A driver with Nav2 up, and none of our nodes."""
    (folder / "trial.yaml").write_text(nav2_overrides(ARMS["plain"], controller))
    (folder / "extra.yaml").write_text(extra)
    files = [STOCK, share("config", config), folder / "trial.yaml", *[folder / "extra.yaml"] * (extra != "{}")]
    with ros(), (folder / "log").open("w") as log, container(files, log) as check:
        driver = Driver(CORRIDOR, checks=[check])
        driver.bring_up()
        yield driver
        driver.node.destroy_node()


def speed(driver):
    """The robot's mean speed along an empty corridor, once it has had 2 s to get going."""
    return driver.drive(CORRIDOR, limit=4.0).speeds[SETTING_OFF + 40 : SETTING_OFF + 80].mean()


def ask(driver, service, name, request):
    return driver.call(driver.clients(service, name)[0], request)


def test_the_critic_slows_or_stops_a_robot_that_cannot_see_and_follows_its_parameters(tmp_path):
    with nav2(tmp_path, CRITIC) as driver:

        def choose(name, value):
            parameter = Parameter(f"FollowPath.PeopleCritic.{name}", value=value).to_parameter_msg()
            request = SetParameters.Request(parameters=[parameter])
            return ask(driver, SetParameters, "controller_server/set_parameters", request).results[0]

        assert speed(driver) == pytest.approx(0.2, abs=0.03)
        assert choose("when_blind", "stop").successful and speed(driver) < 0.02
        assert choose("when_blind", "continue").successful
        for name, value in (("when_blind", "halt"), ("radius", 0.0), ("cost_power", -1), ("topic", "no spaces")):
            answer = choose(name, value)
            assert not answer.successful and name in answer.reason
        assert speed(driver) > 0.4

        # Someone far away, on another topic; then each thing that makes such a message useless.
        assert choose("when_blind", "slow").successful and choose("topic", "elsewhere").successful
        factory, flaw, tick = MessageFactory(), {}, driver.robot.tick
        status, sets = (
            driver.node.create_publisher(topic.type, name, topic.qos)
            for topic, name in ((topics.STATUS, topics.STATUS.name), (topics.HYPOTHESES, "elsewhere"))
        )

        def tick_and_publish(*command):
            tick(*command)
            offsets, stamp = np.full((1, 2, 20, 2), flaw.get("offset", 0)), driver.robot.stamp + flaw.get("lead", 0)
            message = hypotheses_message(
                factory, prediction_of([(50, 50)], offsets, stamp=stamp), flaw.get("frame", "map")
            )
            message.horizon = flaw.get("horizon", 20)
            sets.publish(message)
            status.publish(topics.STATUS.type(state=flaw.get("state", 1), reason="as a test"))

        driver.robot.tick = tick_and_publish
        assert speed(driver) > 0.4
        flaws = {"state": 2, "horizon": 2000, "offset": math.nan, "frame": "moon", "lead": -(10**11)}
        for name, value in flaws.items():
            flaw.clear()
            flaw[name] = value
            assert 0.15 < speed(driver) < 0.25, name
    assert "nothing comes on dsr/status" in (tmp_path / "log").read_text()


def test_a_useless_parameter_in_a_file_is_named_and_left_out(tmp_path):
    extra = "controller_server: {ros__parameters: {FollowPath: {PeopleCritic: {cost_power: -1, when_blind: continue}}}}"
    with nav2(tmp_path, CRITIC, extra) as driver:
        assert speed(driver) > 0.4
    assert "PeopleCritic.cost_power must be 1 or more" in (tmp_path / "log").read_text()


def test_with_the_critic_the_robot_steps_aside_and_a_second_run_drives_nothing(tmp_path, capsys):
    command = ["nav2", "--arms", "critic", "--trips", "1", "-o", str(tmp_path)]
    assert main(command) == 0
    first = (tmp_path / "trips.json").read_text()
    (trip,) = json.loads(first)["critic"]
    assert trip["arrived"] and not trip["aborts"] and not trip["contacts"] and trip["delay"] < 5
    assert "| head-on (1)" in capsys.readouterr().out
    assert main([*command, "--draw", str(tmp_path / "trip.png")]) == 0
    assert (tmp_path / "trips.json").read_text() == first and (tmp_path / "trip.png").exists()


def test_the_critic_works_on_after_a_lifecycle_restart_and_a_clock_reset(tmp_path):
    (head_on,), arguments = staged.encounters(1, 0), ros_arguments({"scene": "open", "use_sim_time": True})
    with Supervisor(["+".join(CORE)], arguments), nav2(tmp_path, CRITIC) as driver:

        def passes():
            figures = score(driver.drive(head_on, limit=20.0), head_on)
            return figures["arrived"] and figures["least_distance"] > 0.55

        driver.await_predictions()
        (client,) = driver.clients(ChangeState, "controller_server/change_state")
        for name in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "ACTIVATE"):
            transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
            assert driver.call(client, ChangeState.Request(transition=transition)).success
        assert passes()
        driver.robot._ticks -= 100
        driver.stand(6)  # Nav2 itself may wait for the time that it had reached
        assert passes()


def test_the_speed_limit_slows_a_blind_robot_and_does_not_outlive_our_node(tmp_path):
    with nav2(tmp_path, SPEED_LIMIT, controller="rpp") as driver:
        for ending in ("terminate", "kill"):
            with Supervisor(["output_node"], ros_arguments({"use_sim_time": True})) as nodes:
                driver.stand_until(lambda: speed(driver) < 0.21, "the limit")
                getattr(nodes.children["output_node"], ending)()
                driver.stand_until(lambda: speed(driver) > 0.4, "the end of the limit")


@pytest.mark.parametrize(("controller", "parameter"), [("mppi", "vx_max"), ("rpp", "desired_linear_vel")])
def test_the_speed_limit_never_raises_a_slow_robots_top_speed(tmp_path, controller, parameter):
    slow = f"controller_server: {{ros__parameters: {{FollowPath: {{{parameter}: 0.25}}}}}}"
    in_the_way = replace(staged.scenes()[-2], floor=CORRIDOR.floor)  # a track 4 m ahead, on the plan
    arguments = ros_arguments({"scene": "open", "use_sim_time": True})
    nodes = Supervisor(["+".join([*CORE, "output_node"])], arguments)
    with nodes, nav2(tmp_path, SPEED_LIMIT, slow, controller) as driver:
        commands, limits = [], []
        driver.node.create_subscription(Twist, WANTED, lambda command: commands.append(command.linear.x), 1000)
        driver.node.create_subscription(topics.SPEED_LIMIT.type, topics.SPEED_LIMIT.name, limits.append, 1000)
        driver.await_predictions()
        trip = driver.drive(in_the_way, limit=20.0)
        driver.stand(3.0)  # to take in what has queued up
    assert trip.positions[-1].real > 3 and 0.2 < max(commands) < 0.255  # MPPI's own smoothing overshoots by 1%
    assert min(limit.speed_limit for limit in limits if limit.speed_limit) == pytest.approx(100 * 0.08 / 0.25)


def test_with_the_grid_nav2_drives_before_any_track_and_keeps_the_lasers_obstacles(tmp_path):
    unknown = "local_costmap: {local_costmap: {ros__parameters: {track_unknown_space: true}}}"
    with Supervisor(["output_node"], []), nav2(tmp_path, GRID, unknown) as driver:
        driver.stand_until(lambda: driver.node.count_publishers(topics.OCCUPANCY.name), "output_node")
        assert speed(driver) > 0.4
        costs = np.array(ask(driver, GetCostmap, "local_costmap/get_costmap", GetCostmap.Request()).map.data)
        assert (costs == 254).sum() > 50


def test_the_documented_global_costmap_keeps_the_maps_shape_and_gets_peoples_costs(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "nav2-reference.md").read_text(encoding="utf-8")
    added = yaml.dump(yaml.safe_load(page.split("```yaml\n")[-1].partition("```")[0]))
    arguments = ros_arguments({"host": "cv", "scene": "open", "map_topic": "map", "use_sim_time": True})
    with Supervisor(["+".join([*CORE, "output_node"])], arguments), nav2(tmp_path, SPEED_LIMIT, added) as driver:

        def costs():
            found = ask(driver, GetCostmap, "global_costmap/get_costmap", GetCostmap.Request()).map
            return np.reshape(found.data, (found.metadata.size_y, found.metadata.size_x))

        driver.robot.place(replace(staged.scenes()[-2], floor=CORRIDOR.floor))  # a track at (4, 0), and no one there
        driver.stand_until(lambda: costs()[80, 160] > 200, "the costmap")
        cells = costs()
        assert cells.shape == CORRIDOR.floor.cells.shape and cells[80, 160] < 253
        assert (cells[CORRIDOR.floor.cells == 100] == 254).all()
