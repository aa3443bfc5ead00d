"""Proposals as messages, and messages as bytes."""

import numpy as np
import pytest
from cycles import busy_cycle, one_by_one
from made_up import through_bytes

from dsr_ros.io.bags.definitions import own_types
from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.messages import (
    MessageFactory,
    cycle_from,
    hypotheses_message,
    prefixes_message,
    proposals_message,
    repairs_message,
)
from dsr_ros.pipeline import repair_cycle
from dsr_ros.prediction import Source
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings

SCENE = load_scene("edinburgh")
PROPOSALS = "dsr_ros/msg/ProposalArray"


def received(message):
    cycle, rejected = cycle_from(through_bytes(message), SCENE)
    return repair_cycle(cycle, Settings())[0], rejected


@pytest.mark.parametrize("host", ["mif-linear", "goalnet", "cliff"])
@pytest.mark.parametrize("split", [False, True])
def test_proposals_are_repaired_alike_however_they_are_grouped(host, split):
    cycle = busy_cycle(host)
    expected = repair_cycle(cycle, Settings())[0]
    message = proposals_message(BAG_FACTORY, one_by_one(cycle) if split else cycle, "map")
    if split:
        message.proposals.reverse()
        for proposal in message.proposals:
            proposal.due = proposal.due[:0]
    got, rejected = received(message)
    assert not rejected
    for name in ("modes", "weights", "offsets", "repaired", "source", "due"):
        np.testing.assert_array_equal(getattr(got, name), getattr(expected, name), err_msg=name)


@pytest.mark.parametrize("field", ["offsets", "modes", "weights", "candidate_offsets", "track_ids"])
def test_a_bad_value_in_a_proposal_for_many_costs_one_person(field):
    cycle = busy_cycle("mif-linear")
    expected, message = repair_cycle(cycle, Settings())[0], proposals_message(BAG_FACTORY, cycle, "map")
    proposal = message.proposals[0]
    victim = proposal.track_ids[proposal.due[0] if field == "candidate_offsets" else 0]
    getattr(proposal, field)[0] = {"modes": 99, "track_ids": "stranger"}.get(field, np.nan)
    got, rejected = received(message)
    others = got.people.ids != victim
    assert set(rejected) - {"stranger"} == {victim}
    assert got.source[~others].tolist() == [Source.HOST_FAILED] and np.isfinite(got.offsets).all()
    np.testing.assert_array_equal(got.offsets[others], expected.offsets[others])


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("due", lambda due: due[::-1].copy()),
        ("due", lambda due: due + 100),
        ("offsets", lambda offsets: offsets[:-1]),
        ("candidate_modes", lambda modes: modes[:0]),
        ("candidate_energies", lambda energies: energies[1:]),
    ],
)
def test_a_misshapen_array_is_named_and_everyone_still_has_a_set(field, change):
    message = proposals_message(BAG_FACTORY, busy_cycle("mif-linear"), "map")
    proposal = message.proposals[0]
    setattr(proposal, field, change(getattr(proposal, field)))
    got, rejected = received(message)
    assert set(rejected) == set(proposal.track_ids) and all(why.startswith(field) for why in rejected.values())
    np.testing.assert_allclose(got.weights.sum(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize("frame", ["", "a", "ab", "abc", "kärte"])
def test_a_bags_message_is_what_a_node_would_publish(frame):
    serialization = pytest.importorskip("rclpy.serialization", reason="needs ROS 2: use ./run pytest")
    pytest.importorskip("dsr_ros.msg", reason="needs the built messages: use ./run pytest")
    cycle = busy_cycle("mif-linear")
    prediction, repairs = repair_cycle(cycle, Settings())
    for make in (
        lambda factory: prefixes_message(factory, cycle.people, 0.1, frame),
        lambda factory: proposals_message(factory, cycle, frame),
        lambda factory: proposals_message(factory, one_by_one(cycle), frame),
        lambda factory: repairs_message(factory, repairs, 5, frame),
        lambda factory: hypotheses_message(factory, prediction, frame),
    ):
        ours, theirs = make(BAG_FACTORY), make(MessageFactory())
        data = bytes(own_types().serialize_cdr(ours, ours.__msgtype__))
        assert serialization.deserialize_message(data, type(theirs)) == theirs
