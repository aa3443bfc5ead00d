"""goalnet's memory of a place: how people there differ from what the network expects.

`habits` is the table, `learner` reads and teaches it cycle by cycle, and `storage` keeps it in a file.
"""

TRACKS = "memory tracks"
"""Among the figures of a host that learns the place: how many tracks it has learned from."""
