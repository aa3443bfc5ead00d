"""Predictions in other people's message types: RViz markers, an occupancy grid and Autoware's objects."""
