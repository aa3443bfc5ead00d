"""Pedestrian prediction for ROS 2, with Destination Support Restoration."""

from pkgutil import extend_path

from dsr_ros._version import __version__ as __version__

# A checkout on sys.path would otherwise hide the generated dsr_ros.msg of the installed package.
__path__ = extend_path(__path__, __name__)
