"""Released import paths. The code is in `dsr_ros.lab.datasets`."""
