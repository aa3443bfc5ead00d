"""What the nodes subscribe to: a robot's sensors, its map and its transforms."""
