"""The launch file under the real `launch`."""

from pathlib import Path

import psutil
import pytest
from rig import Rig

pytest.importorskip("launch_ros", reason="needs launch_ros, from a full ROS 2 installation")
launch_pytest = pytest.importorskip("launch_pytest", reason="needs launch_pytest, from a full ROS 2 installation")


@pytest.fixture(scope="module")
def planner():
    made = Rig()
    yield made
    made.close()


@launch_pytest.fixture(params=["false", "true"])
def pipeline(planner, request):
    from ament_index_python import get_package_share_directory
    from launch.actions import IncludeLaunchDescription
    from launch.launch_description_sources import PythonLaunchDescriptionSource

    from launch import LaunchDescription

    share = Path(get_package_share_directory("dsr_ros"))
    arguments = {"host": "mif-linear", "hypotheses": "20", "namespace": planner.namespace, "composed": request.param}
    arguments["params_file"] = str(share / "config" / "params.yaml")
    source = PythonLaunchDescriptionSource(str(share / "launch" / "pipeline.launch.py"))
    include = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([include, launch_pytest.actions.ReadyToTest()])


@pytest.mark.launch(fixture=pipeline)
def test_the_launched_nodes_deliver_and_respawn(planner):
    assert len(planner.first_sets(lambda: planner.tick(a=(8, 6)))[0].modes) == 20
    (host,) = [child for child in psutil.Process().children() if "host_node" in " ".join(child.cmdline())]
    host.kill()
    planner.spin(1)
    assert "b" in [one.track_id for one in planner.first_sets(lambda: planner.tick(b=(8, 6)))]
