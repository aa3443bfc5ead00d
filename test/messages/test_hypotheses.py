"""The values that planners receive."""

from dataclasses import fields, replace

import numpy as np
import pytest
from made_up import through_bytes, two_people

from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.messages import hypotheses_message, prediction_from, to_numpy


@pytest.fixture
def message():
    return through_bytes(hypotheses_message(BAG_FACTORY, two_people(), "odom"))


def test_the_fields_mean_what_their_comments_say(message):
    north, west = message.sets
    assert (message.header.frame_id, message.header.stamp.nanosec) == ("odom", 250_000_000)
    assert (message.step.sec, message.step.nanosec, message.horizon, message.scene) == (0, 250_000_000, 5, "hall")
    assert (north.track_id, north.key, north.position.x, north.position.y, north.velocity.y) == ("a", 11, 3, -7, 1.5)
    assert (west.key, west.velocity.x, west.last_seen.sec) == (2**40 + 12, -2, 1_699_999_998)
    assert [(one.source, one.coasting, one.repair_due) for one in (north, west)] == [(0, False, True), (2, True, False)]
    assert (north.repaired.tolist(), west.repaired.tolist(), west.modes.tolist()) == ([2], [], [0, 2, 3])
    path, point = 1, 3
    assert west.offsets[2 * (path * 5 + point) :][:2].tolist() == [-4, 1]


def test_a_forecast_has_positions_in_the_frame_from_one_step_on(message):
    ids, times, paths, weights, modes = to_numpy(message)
    assert (ids, times.tolist()) == (["a", "ø"], [0.25, 0.5, 0.75, 1, 1.25])
    assert paths.shape == (2, 3, 5, 2) and paths[0, 1, 0].tolist() == [3, -5]
    assert paths[1, 1, -1].tolist() == [499_995.5, 21.25]
    assert (weights[1].tolist(), modes[0].tolist()) == ([0.125, 0.5, 0.375], [4, 4, 1])


def test_a_prediction_comes_back_whole(message):
    sent, got = two_people(), prediction_from(message)
    for one, other in ((sent, got), (sent.people, got.people)):
        for name in {field.name for field in fields(one)} - {"people"}:
            assert np.array_equal(getattr(one, name), getattr(other, name)), name


@pytest.mark.parametrize("people", [[], [0], [1, 0, 0]])
@pytest.mark.parametrize("slots", [[2], [2, 0], [0, 1, 2]])
def test_any_number_of_people_and_slots_comes_through(people, slots):
    whole, rows = two_people(), np.array(people, int)
    sets = {name: getattr(whole, name)[rows][:, slots] for name in ("modes", "weights", "offsets", "repaired")}
    part = replace(whole, people=whole.people.take(rows), source=whole.source[rows], due=whole.due[rows], **sets)
    received = prediction_from(through_bytes(hypotheses_message(BAG_FACTORY, part, "map")))
    assert received.people.ids.tolist() == part.people.ids.tolist()
    assert received.offsets.tolist() == part.offsets.tolist() and received.repaired.tolist() == part.repaired.tolist()
