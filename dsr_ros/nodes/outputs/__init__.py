"""The publishers of the output node that keep a state: the occupancy grids and the speed limit."""
