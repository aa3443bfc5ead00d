"""Released import paths. The code is in `dsr_ros.health` and `dsr_ros.nodes.inputs`."""
