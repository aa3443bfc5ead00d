"""One arm of the trial: Nav2 is told about people in one way, and drives through all the encounters."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.evaluation.encounters import Encounter, Trip
from dsr_ros.files import share
from dsr_ros.nodes.launching.environment import isolate, require_ros
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import CORE, ros_arguments
from dsr_ros.nodes.launching.supervisor import Supervisor

ARMS = {"laser": None, "grid": "nav2_costmap.yaml", "critic": "nav2_critic.yaml"}
"""What each adds to Nav2's stock parameters. The laser sees people in all of them."""
_PACKAGES = ("nav2_bringup", "nav2_controller", "nav2_mppi_controller")


def stock_parameters() -> Path:
    """Nav2's own parameter file. Refuses, with the remedy, unless all that the trial needs is installed."""
    require_ros()
    from ament_index_python import get_package_share_path, get_resources

    if missing := [name for name in _PACKAGES if name not in get_resources("packages")]:
        raise DsrError(f"the trial needs Nav2's {', '.join(missing)}: apt install ros-$ROS_DISTRO-nav2-bringup")
    if "dsr_ros" not in get_resources("nav2_mppi_controller__pluginlib__plugin"):
        raise DsrError("dsr_ros was built without its critic: build it again, now that Nav2 is installed")
    return Path(get_package_share_path("nav2_bringup"), "params", "nav2_params.yaml")


def run_arm(
    arm: str, encounters: Sequence[Encounter], values: Mapping[str, Any], extra: Sequence[Path], log: Path, domain: int
) -> list[Trip]:
    """Each encounter's trip. `values` are our settings, and the files `extra` go on top of Nav2's parameters."""
    files = [stock_parameters(), *([share("config", name)] if (name := ARMS[arm]) else []), *extra]
    # One process, so that the output node has the same priority as the rest.
    ours = {"laser": [], "grid": ["+".join([*CORE, "output_node"])], "critic": ["+".join(CORE)]}[arm]
    isolate(domain)
    trips = []
    with ros(), log.open("w") as output:
        from dsr_ros.nodes.harness.nav2.driver import Driver

        driver = Driver(encounters[0].emptied())
        try:
            arguments = ros_arguments({**values, "use_sim_time": True})
            with Supervisor(ours, arguments, output.fileno()) as nodes, driver.controller(files, output):
                if ours:
                    driver.await_predictions(nodes.check)
                for encounter in encounters:
                    trips.append(trip := driver.trip(encounter))
                    print(f"{arm:6} {len(trips)}/{len(encounters)} {trip}", flush=True)
                    nodes.check()
        except DsrError as error:
            raise DsrError(f"{error}; see {log}") from None
    return trips
