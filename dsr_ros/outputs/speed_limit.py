"""A speed limit for any controller that follows a plan: the robot does not reach a place while someone may be there."""

import numpy as np

from dsr_ros.planar import Array, as_xy
from dsr_ros.planning import Risk

NO_LIMIT = 0.0
"""As in `nav2_msgs/SpeedLimit`."""
BLIND = 0.2
"""m/s, while the pipeline cannot see."""
CREEP = 0.08
"""m/s; the lowest limit. Nav2's stock progress checker asks for 0.05, so the robot always gets by in the end."""
_RADIUS = 0.5  # metres between the centres of robot and person
_CHANCE = 0.3  # from which a place counts as taken
_SECONDS = np.linspace(0, 1.0, 6)  # for which it must stay free
_AHEAD = np.arange(0.3, 2.05, 0.1)  # metres along the plan; whoever is nearer is beside the robot, or behind


def speed_limit(risk: Risk, age: float, plan: Array, robot: complex) -> float:
    """m/s, from predictions that are `age` seconds old, and (M,) complex points of a plan in their frame."""
    left = plan[np.abs(plan - robot).argmin() :]
    along = np.abs(np.diff(left, prepend=left[0])).cumsum()
    ahead = _AHEAD[along[-1] >= _AHEAD]
    waiting_there = np.repeat(np.interp(ahead, along, left)[:, None], len(_SECONDS), axis=1)
    taken = ahead[risk.collision(as_xy(waiting_there), age + _SECONDS, _RADIUS) > _CHANCE]
    return max(float(taken[0] - _AHEAD[0]) / _SECONDS[-1], CREEP) if len(taken) else NO_LIMIT
