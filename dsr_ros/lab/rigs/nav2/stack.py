"""Nav2's servers, in one process and connected as its `navigation_launch.py` has them."""

import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from dsr_ros.errors import DsrError
from dsr_ros.nodes.launching.environment import require_ros

SERVERS = {
    "controller_server": ("nav2_controller", "nav2_controller::ControllerServer"),
    "planner_server": ("nav2_planner", "nav2_planner::PlannerServer"),
    "behavior_server": ("nav2_behaviors", "behavior_server::BehaviorServer"),
    "velocity_smoother": ("nav2_velocity_smoother", "nav2_velocity_smoother::VelocitySmoother"),
    "collision_monitor": ("nav2_collision_monitor", "nav2_collision_monitor::CollisionMonitor"),
    "bt_navigator": ("nav2_bt_navigator", "nav2_bt_navigator::BtNavigator"),
}
"""Each one's package and component, in the order in which they are brought up."""
LOAD = "ComponentManager/_container/load_node"
WANTED = "cmd_vel_nav"  # the controller's commands, before the velocity smoother
COMMANDED = "cmd_vel"  # the commands after the collision monitor


def stock_parameters() -> Path:
    """Return Nav2's own parameter file. Refuse, with the remedy, unless all that the trial needs is installed."""
    require_ros()
    from ament_index_python import get_package_share_path, get_resources

    needed = ["nav2_bringup", "nav2_mppi_controller", *(package for package, _ in SERVERS.values())]
    missing = [name for name in needed if name not in get_resources("packages")]
    if missing:
        raise DsrError(f"the trial needs Nav2's {', '.join(missing)}: apt install ros-$ROS_DISTRO-nav2-bringup")
    if "dsr_ros" not in get_resources("nav2_mppi_controller__pluginlib__plugin"):
        raise DsrError("dsr_ros was built without its critic: build it again, now that Nav2 is installed")
    return Path(get_package_share_path("nav2_bringup"), "params", "nav2_params.yaml")


def load_request(name: str) -> Any:
    """Make the request for a server, which takes its parameters from the container's files."""
    from composition_interfaces.srv import LoadNode
    from rclpy.parameter import Parameter

    package, component = SERVERS[name]
    return LoadNode.Request(
        package_name=package,
        plugin_name=component,
        remap_rules=[] if name == "collision_monitor" else [f"{COMMANDED}:={WANTED}"],
        extra_arguments=[Parameter("forward_global_arguments", value=True).to_parameter_msg()],
    )


@contextmanager
def container(parameter_files: Sequence[Path], log: TextIO) -> Iterator[Callable[[], None]]:
    """Run the process that holds the servers, and yield a check that raises `DsrError` once it has ended.

    Later parameter files override earlier ones.
    """
    from ament_index_python import get_package_prefix

    program = Path(get_package_prefix("rclcpp_components"), "lib", "rclcpp_components", "component_container_isolated")
    files = [word for path in parameter_files for word in ("--params-file", str(path))]
    process = subprocess.Popen([program, "--ros-args", *files], stdout=log, stderr=log)

    def check() -> None:
        if process.poll() is not None:
            raise DsrError(f"Nav2 ended with the status {process.returncode}")

    try:
        yield check
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):  # it may be waiting for a clock that has stopped
            process.wait(3)
        process.kill()
        process.wait()
