"""What the outputs assume of a person, beyond what is predicted."""

from dsr_ros.planar import Array
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS

HEIGHT = 1.7
"""Metres."""
_HALF_LIFE = 1.0  # seconds unseen


def presence(people: People) -> Array:
    """(P,) how sure we are that each is still there: 1 while seen, and half as much for each second unseen."""
    unseen = (people.stamp - people.last_seen).clip(0) / NS
    return 0.5 ** (unseen / _HALF_LIFE)
