"""A released path of `dsr_ros.lab.studies.tracking`."""

from dsr_ros.lab.studies.tracking import milliseconds

__all__ = ["milliseconds"]
