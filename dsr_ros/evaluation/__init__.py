"""The metrics of a set of paths, and the scoreboard with which the monitor node applies them live."""
