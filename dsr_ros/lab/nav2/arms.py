"""What Nav2 is told about people. An arm is written as a name and changes, such as `critic,cost_weight=40`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import yaml

from dsr_ros.errors import DsrError, unknown
from dsr_ros.lab.studies.rivals import split
from dsr_ros.settings import parse

# Where the predictions come from.
TRACKER = "tracker"
LASER = "laser"
TRUTH = "truth"

# How they reach Nav2, as files of config/.
CRITIC = "nav2_critic.yaml"
GRID = "nav2_costmap.yaml"
SPEED_LIMIT = "nav2_speed_limit.yaml"

_CRITIC_PARAMETERS = {
    "cost_weight": float,
    "cost_power": int,
    "radius": float,
    "patience": float,
    "blind_speed": float,
    "when_blind": str,
}


@dataclass(frozen=True)
class Arm:
    """One way of telling Nav2 about people. Its own costmaps see people by the laser in every arm."""

    config: str = ""
    """The file of `config/` that goes on top of Nav2's stock parameters."""
    source: str = ""
    """What our nodes read or, in place of them, `TRUTH`; empty if nothing of ours runs."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    critic: Mapping[str, Any] = field(default_factory=dict)


ARMS = {
    "plain": Arm(),
    "laser": Arm(),  # the name that plain Nav2 was released under
    "critic": Arm(CRITIC, TRACKER),
    "cv": Arm(CRITIC, TRACKER, {"host": "cv"}),
    "truth": Arm(CRITIC, TRUTH),
    "own-laser": Arm(CRITIC, LASER, {"map_topic": ""}),
    "grid": Arm(GRID, TRACKER),
    "speed-limit": Arm(SPEED_LIMIT, TRACKER),
}


def parse_arm(text: str, settings: Mapping[str, Any]) -> Arm:
    """Parse `NAME[,KEY=VALUE...]`, where a key is a parameter of the critic, or else one of our settings."""
    name, changes = split(text)
    if name not in ARMS:
        raise unknown("arm", name, ARMS)
    arm = ARMS[name]
    critic = {}
    own = {**settings, **arm.settings}
    for key, value in changes.items():
        if key not in _CRITIC_PARAMETERS:
            own[key] = parse(key, value)
            continue
        try:
            critic[key] = _CRITIC_PARAMETERS[key](value)
        except ValueError:
            raise DsrError(f"in the arm '{text}', {key} cannot be '{value}'") from None
    return replace(arm, settings=own if arm.source in (TRACKER, LASER) else {}, critic=critic)


def nav2_overrides(arm: Arm, controller: str) -> str:
    """Write a parameter file for what the trial changes in Nav2."""
    follow: dict[str, Any] = {"visualize": False}
    if controller == "rpp":
        follow["plugin"] = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
    if arm.critic:
        follow["PeopleCritic"] = dict(arm.critic)
    nodes: dict[str, Any] = {
        "/**": {
            "use_sim_time": True,
            "enable_stamped_cmd_vel": False,
            "bond_heartbeat_period": 0.0,
            "action_server_result_timeout": 1e6,  # on simulated time, expiring results can keep a core busy
        },
        "controller_server": {"FollowPath": follow},
        # The tree's 20 ms for a server's answer are over with the next tick of the simulated clock.
        "bt_navigator": {"navigators": ["navigate_to_pose"], "default_server_timeout": 2000, "bt_loop_duration": 25},
    }
    # In the open most beams return nothing. Unless those clear the costmaps, everyone would leave a lasting trail.
    for costmap, layer in (("local_costmap", "voxel_layer"), ("global_costmap", "obstacle_layer")):
        nodes[f"/{costmap}/{costmap}"] = {layer: {"scan": {"inf_is_valid": True}}}
    return yaml.safe_dump({name: {"ros__parameters": values} for name, values in nodes.items()})
