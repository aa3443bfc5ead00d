"""A released path of `dsr_ros.health.status`."""

from dsr_ros.health.status import State, StatusWatch, Verdict

__all__ = ["State", "StatusWatch", "Verdict"]
