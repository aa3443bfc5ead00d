"""What the outputs assume of a person, beyond what is predicted."""

from dsr_ros.planar import Array
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS

HEIGHT = 1.7  # metres
_UNSEEN_HALF_LIFE = 1.0  # seconds


def existence_probability(people: People) -> Array:
    """Return the (P,) probabilities that people are still there: 1 while seen, and halved for each second unseen."""
    seconds_unseen = (people.stamp - people.last_seen).clip(0) / NS
    return 0.5 ** (seconds_unseen / _UNSEEN_HALF_LIFE)
