"""Converts the messages between the host and the DSR node: `ProposalArray` and `RepairArray`.

Anyone's program may send proposals, so each one is checked. A person whose proposal is rejected gets constant-velocity
paths, and the other people are not affected.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.hosts.cv import fan
from dsr_ros.hosts.runner import Cycle, Group, Repairs
from dsr_ros.messages.factory import MessageFactory, seconds, shaped, stacked
from dsr_ros.messages.tracks import people_from, people_message
from dsr_ros.planar import Array
from dsr_ros.prediction import Source
from dsr_ros.repair import Bank, Proposals, Weighting
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings

_ARRAY_FIELDS = {
    "modes": np.uint16,
    "weights": np.float64,
    "offsets": np.float32,
    "energies": np.float64,
    "ancestors": np.uint16,
    "support": np.uint16,
    "due": np.uint16,
    "candidate_modes": np.uint16,
    "candidate_energies": np.float64,
    "candidate_offsets": np.float32,
    "affinity": np.float32,
}
_BANK_FIELDS = ("due", "candidate_modes", "candidate_energies", "candidate_offsets")


def proposals_message(factory: MessageFactory, cycle: Cycle, frame_id: str) -> Any:
    """Convert a cycle to a `ProposalArray`, with one proposal for each of its groups."""
    return factory["dsr_ros/ProposalArray"](
        header=factory.header(cycle.people.stamp, frame_id),
        cycle=cycle.number,
        step=factory.duration(cycle.step),
        horizon=cycle.horizon,
        hypotheses=cycle.hypotheses,
        scene=cycle.scene,
        people=people_message(factory, cycle.people),
        proposals=[_proposal_message(factory, group, cycle.people.ids[group.rows].tolist()) for group in cycle.groups],
    )


def _proposal_message(factory: MessageFactory, group: Group, track_ids: list[str]) -> Any:
    sets = group.proposals
    values = {
        "modes": sets.modes,
        "weights": sets.weights,
        "offsets": sets.offsets,
        "energies": sets.energies,
        "ancestors": sets.ancestors,
        "support": sets.support,
    }
    bank = sets.bank
    if bank is not None and bank.modes.size:
        values["due"] = bank.people
        values["candidate_modes"] = bank.modes
        values["candidate_energies"] = bank.energies
        values["candidate_offsets"] = bank.offsets
        values["affinity"] = bank.affinity

    arrays = {}
    for name, dtype in _ARRAY_FIELDS.items():
        value = values.get(name)
        arrays[name] = factory.flat([] if value is None else value, dtype)
    return factory["dsr_ros/Proposal"](
        track_ids=track_ids, source=int(group.source), weighting=int(sets.weighting), **arrays
    )


def cycle_from(message: Any, scene: Scene) -> tuple[Cycle, dict[str, str]]:
    """Convert a `ProposalArray` to a cycle. Also return the reason for each id whose proposal was rejected.

    Raises `DsrError` if the array itself is malformed.
    """
    settings = Settings(hypotheses=message.hypotheses, horizon=message.horizon, step=seconds(message.step))
    people = people_from(message)
    unclaimed_rows = {track_id: row for row, track_id in enumerate(people.ids.tolist())}
    rejected: dict[str, str] = {}
    groups = []
    for batch in _batches(message.proposals):
        track_ids = [track_id for proposal in batch for track_id in proposal.track_ids]
        rows = np.array([unclaimed_rows.pop(track_id, -1) for track_id in track_ids])
        group, faults = _usable_group(batch, rows, settings, len(scene))
        rejected |= {track_ids[index]: reason for index, reason in faults.items()}
        if group is not None:
            groups.append(group)
    rejected |= dict.fromkeys(unclaimed_rows, "there is no proposal")

    has_proposal = np.zeros(len(people), bool)
    for group in groups:
        has_proposal[group.rows] = True
    if not has_proposal.all():
        rows = np.flatnonzero(~has_proposal)
        fallback = fan(people.take(rows), scene, settings, np.random.default_rng(message.cycle))
        groups.append(Group(rows, fallback, Source.HOST_FAILED))

    scene_name = message.scene or scene.name
    cycle = Cycle(message.cycle, people, groups, scene_name, settings.step, settings.horizon, settings.hypotheses)
    return cycle, rejected


def _batches(proposals: list[Any]) -> list[list[Any]]:
    """Sort proposals into batches whose fields have the same sizes, so that each batch can be stacked."""
    batches = defaultdict(list)
    for proposal in proposals:
        if proposal.track_ids:
            sizes = tuple(len(getattr(proposal, name)) for name in ("track_ids", *_ARRAY_FIELDS))
            batches[proposal.source, proposal.weighting, proposal.due.tobytes(), sizes].append(proposal)
    return list(batches.values())


def _usable_group(
    batch: list[Any], rows: Array, settings: Settings, mode_count: int
) -> tuple[Group | None, dict[int, str]]:
    """Return the good sets of a batch, if it has any, and what is wrong with each of the others, by its index.

    `rows` says where each set's person is among the cycle's people. It is -1 if they are not.
    """
    unknown = {int(index): "the id is not among the people, or has two proposals" for index in np.flatnonzero(rows < 0)}
    try:
        source = Source(batch[0].source)
        sets = _read_sets(batch, settings, mode_count)
        faults = sets.faults(mode_count) | unknown
    except ValueError as error:
        return None, dict.fromkeys(range(len(rows)), str(error)) | unknown
    if not faults:
        return Group(rows, sets, source), faults
    good = np.delete(np.arange(len(rows)), list(faults))
    if not len(good):
        return None, faults
    return Group(rows[good], sets.take(good), source), faults


def _read_sets(batch: list[Any], settings: Settings, mode_count: int) -> Proposals:
    first = batch[0]
    weighting = Weighting(first.weighting)
    shape = (len(first.track_ids), settings.hypotheses)
    has_bank = any(len(getattr(first, name)) for name in _BANK_FIELDS)
    modes = _read_field(batch, "modes", *shape)
    return Proposals(
        modes=modes,
        weights=_read_field(batch, "weights", *shape) if len(first.weights) else np.ones(modes.shape),
        offsets=_read_field(batch, "offsets", *shape, settings.horizon, 2),
        energies=_read_field(batch, "energies", *shape) if len(first.energies) or has_bank else np.zeros(modes.shape),
        ancestors=_read_field(batch, "ancestors", *shape) if len(first.ancestors) else None,
        weighting=weighting,
        support=_read_field(batch, "support", *shape) if weighting == Weighting.AFFINITY else None,
        bank=_read_bank(batch, settings, mode_count) if has_bank else None,
    )


def _read_bank(batch: list[Any], settings: Settings, mode_count: int) -> Bank:
    first = batch[0]
    people_each = len(first.track_ids)
    due = first.due.tolist() or list(range(people_each))  # the people who have a bank; empty means all
    if due != sorted(set(due)) or due[-1] >= people_each:
        raise DsrError("due must hold rising indices into track_ids")
    candidates = len(first.candidate_modes) // len(due)
    if not 0 < candidates <= limits.CANDIDATES:
        raise DsrError(f"candidate_modes must hold from 1 to {limits.CANDIDATES} labels for each person who is due")

    first_rows = people_each * np.arange(len(batch))
    bank = Bank(
        np.add.outer(first_rows, due).ravel(),
        _read_field(batch, "candidate_modes", len(due), candidates),
        _read_field(batch, "candidate_energies", len(due), candidates),
    )
    if first.weighting == Weighting.AFFINITY:
        bank.affinity = _read_field(batch, "affinity", len(due), settings.hypotheses, mode_count)
    else:
        bank.offsets = _read_field(batch, "candidate_offsets", len(due), candidates, settings.horizon, 2)
    return bank


def _read_field(batch: list[Any], name: str, rows: int, *shape: int) -> Array:
    """Read a field that is (rows, *shape) in each proposal, and join the rows of all of them."""
    dtype = _ARRAY_FIELDS[name]
    if len(batch) == 1:  # the usual case, which needs no copy of a bank's megabytes
        return shaped(name, getattr(batch[0], name), dtype, rows, *shape)
    return stacked(name, batch, dtype, rows, *shape).reshape(rows * len(batch), *shape)


def repairs_message(factory: MessageFactory, repairs: Repairs, stamp: int, frame_id: str) -> Any:
    """Convert repairs to a `RepairArray`."""
    return factory["dsr_ros/RepairArray"](
        header=factory.header(stamp, frame_id),
        cycle=repairs.cycle,
        keys=factory.flat(repairs.keys, np.uint64),
        slots=factory.flat(repairs.slots, np.uint16),
        candidates=factory.flat(repairs.candidates, np.uint16),
        modes=factory.flat(repairs.modes, np.uint16),
    )


def repairs_from(message: Any) -> Repairs:
    """Convert a `RepairArray` to repairs."""
    count = len(message.keys)
    return Repairs(
        cycle=message.cycle,
        keys=shaped("keys", message.keys, np.uint64, count),
        slots=shaped("slots", message.slots, np.uint16, count),
        candidates=shaped("candidates", message.candidates, np.uint16, count),
        modes=shaped("modes", message.modes, np.uint16, count),
    )
