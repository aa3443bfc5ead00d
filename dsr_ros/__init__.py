"""Pedestrian prediction for ROS 2, with Destination Support Restoration."""

from pkgutil import extend_path

# A checkout on sys.path would otherwise hide the generated dsr_ros.msg of the installed package.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"
