"""The version. It stands apart from `__init__.py`, which ROS's message generator can replace with an empty file."""

__version__ = "0.4.0"
