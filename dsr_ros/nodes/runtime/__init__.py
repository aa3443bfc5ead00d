"""What every node is built on: its base class, parameters, topics and executor."""
