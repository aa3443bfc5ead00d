"""The critic and the grid in Nav2's real controller_server. CI has no Nav2, so these skip there."""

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

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.evaluation.encounters import CONTACT, encounters, wall_cells
from dsr_ros.files import share
from dsr_ros.messages import MessageFactory, hypotheses_message
from dsr_ros.nodes.harness.nav2.trial import stock_parameters
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import CORE, ros_arguments
from dsr_ros.nodes.launching.supervisor import Supervisor
from dsr_ros.nodes.support import topics

try:
    STOCK = stock_parameters()
except DsrError as error:
    # Not a skip of the module: under launch_testing's plugin, that would skip this whole folder.
    pytestmark = pytest.mark.skip(reason=str(error))
else:
    from nav2_msgs.srv import GetCostmap

    from dsr_ros.nodes.harness.nav2.driver import Driver

HEAD_ON = encounters(1, 0)[0]


@contextmanager
def nav2(folder, *files):
    """A driver with an active controller, and none of our nodes."""
    with ros(), (folder / "log").open("w") as log:
        driver = Driver(HEAD_ON.emptied())
        with driver.controller([STOCK, *files], log):
            yield driver
        driver.node.destroy_node()


def speed(driver):
    """The robot's mean speed along an empty route, once it has had 2 s to get going."""
    driver.robot.place(HEAD_ON.emptied(), 0.0)
    driver.stand(0.5)
    places, tick = [], driver.robot.tick
    driver.robot.tick = lambda *command: (tick(*command), places.append(driver.robot.position))
    driver.attempt(4.0)
    driver.robot.tick = tick
    return abs(places[69] - places[39]) / 1.5


def test_the_critic_slows_or_stops_a_robot_that_cannot_see_and_follows_its_parameters(tmp_path):
    with nav2(tmp_path, share("config", "nav2_critic.yaml")) as driver:

        def choose(name, value):
            parameter = Parameter(f"FollowPath.PeopleCritic.{name}", value=value).to_parameter_msg()
            request = SetParameters.Request(parameters=[parameter])
            assert driver.call(SetParameters, "controller_server/set_parameters", request).results[0].successful

        assert 0.1 < speed(driver) < 0.25
        choose("when_blind", "stop")
        assert speed(driver) < 0.02
        choose("when_blind", "continue")
        assert speed(driver) > 0.4
        choose("when_blind", "halt")

        # Someone far away, on another topic; then each thing that makes such a message useless.
        choose("topic", "elsewhere")
        factory, flaw = MessageFactory(), {}
        status, sets = (
            driver.node.create_publisher(topic.type, name, topic.qos)
            for topic, name in ((topics.STATUS, topics.STATUS.name), (topics.HYPOTHESES, "elsewhere"))
        )

        def publish():
            far = prediction_of(
                [(50, 50)],
                np.full((1, 2, 20, 2), flaw.get("offset", 0)),
                stamp=driver.robot.stamp + flaw.get("lead", 0),
            )
            message = hypotheses_message(factory, far, flaw.get("frame", "map"))
            message.horizon = flaw.get("horizon", 20)
            sets.publish(message)
            status.publish(topics.STATUS.type(state=flaw.get("state", 1), reason="as a test"))

        driver.node.create_timer(0.1, publish)
        driver.stand(2)
        assert speed(driver) > 0.4
        for name, value in {
            "state": 2,
            "horizon": 2000,
            "offset": math.nan,
            "frame": "moon",
            "lead": -(10**11),
        }.items():
            flaw.clear()
            flaw[name] = value
            assert 0.1 < speed(driver) < 0.25, name
    log = (tmp_path / "log").read_text()
    assert "nothing comes on dsr/status" in log and "not 'halt'" in log


def test_with_the_critic_the_robot_steps_aside_for_someone_who_walks_at_it(tmp_path, capsys):
    assert main(["nav2", "--arms", "critic", "--trips", "1", "-o", str(tmp_path)]) == 0
    (trip,) = json.loads((tmp_path / "trips.json").read_text())["critic"]
    assert trip["arrived"] and not trip["aborts"] and trip["least_distance"] > CONTACT
    assert "| head-on (1)" in capsys.readouterr().out


def test_with_the_grid_nav2_drives_before_any_track_and_keeps_the_lasers_obstacles(tmp_path):
    unknown = tmp_path / "unknown.yaml"
    unknown.write_text("local_costmap: {local_costmap: {ros__parameters: {track_unknown_space: true}}}")
    with Supervisor(["output_node"], []), nav2(tmp_path, share("config", "nav2_costmap.yaml"), unknown) as driver:
        driver.stand_until(lambda: driver.node.count_publishers(topics.OCCUPANCY.name), "output_node")
        driver.stand(2)
        assert speed(driver) > 0.4
        driver.robot.place(encounters(6, 0)[-1].emptied(), 0.0)  # between the corridor's walls
        driver.stand(2)
        costs = np.array(driver.call(GetCostmap, "local_costmap/get_costmap", GetCostmap.Request()).map.data)
        assert (costs == 254).sum() > 50


def test_the_documented_global_costmap_keeps_the_maps_shape_and_gets_peoples_costs(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "nav2.md").read_text(encoding="utf-8")
    added = yaml.safe_load(page.split("```yaml\n")[-1].partition("```")[0])
    stock = yaml.safe_load(STOCK.read_text())
    values = {"rolling_window": False, "map_topic": "/map"}
    for source in (stock, added):
        values |= source["global_costmap"]["global_costmap"]["ros__parameters"]
    # The controller's costmap is of the same class as the planner's.
    (tmp_path / "global.yaml").write_text(yaml.dump({"local_costmap": {"local_costmap": {"ros__parameters": values}}}))
    arguments = ros_arguments({"host": "cv", "scene": "open", "map_topic": "map", "use_sim_time": True})
    with Supervisor(["+".join([*CORE, "output_node"])], arguments), nav2(tmp_path, tmp_path / "global.yaml") as driver:

        def costs():
            found = driver.call(GetCostmap, "local_costmap/get_costmap", GetCostmap.Request()).map
            return np.reshape(found.data, (found.metadata.size_y, found.metadata.size_x))

        driver.robot.place(replace(HEAD_ON, waypoints=np.array([5.05 + 3.05j] * 2)), 0.0)  # beyond the laser's marks
        driver.stand_until(lambda: costs()[80, 100] > 200, "the costmap")
        cells = costs()
        assert cells.shape == (350, 150) and cells[80, 100] < 253
        assert (cells[wall_cells(0.1)] == 254).all()
