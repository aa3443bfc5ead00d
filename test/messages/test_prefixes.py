"""The values that a host in any language receives."""

import numpy as np
import pytest
from made_up import through_bytes, two_people

from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.messages import prefixes_from, prefixes_message
from dsr_ros.tracks import Prefixes

PREFIXES = Prefixes(
    **vars(two_people().people),
    history=np.arange(12, dtype=np.float32).reshape(2, 3, 2),
    age=np.float32([0.5, 7]),
    origin=np.float32([[-1, -2], [-3, -4]]),
    variance=np.float32([0.25, 0]),
)


@pytest.fixture
def message():
    return through_bytes(prefixes_message(BAG_FACTORY, PREFIXES, 0.25, "odom", 9))


def test_the_fields_mean_what_their_comments_say(message):
    people = message.people
    assert (message.header.frame_id, message.sequence, message.step.nanosec) == ("odom", 9, 250_000_000)
    assert (message.history_points, message.history.tolist()) == (3, list(range(12)))
    assert (message.ages.tolist(), message.variances.tolist()) == ([0.5, 7], [0.25, 0])
    assert message.origins.tolist() == [-1, -2, -3, -4]
    assert (people.positions.tolist(), people.velocities.tolist()) == ([3, -7, 500_000.5, 20], [0, 1.5, -2, 0])
    assert (people.ids, people.keys.tolist()) == (["a", "ø"], [11, 2**40 + 12])
    assert people.last_seen.tolist() == [1_700_000_000_250_000_000, 1_699_999_998_250_000_000]


def test_prefixes_come_back_whole(message):
    for name, value in vars(prefixes_from(message)).items():
        assert np.array_equal(value, getattr(PREFIXES, name)), name
