"""Starting the nodes and keeping them alive. These modules can be imported where there is no ROS."""
