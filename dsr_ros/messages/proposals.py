"""What passes between the host and the DSR node."""

from collections import defaultdict
from operator import attrgetter
from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.hosts.cv import fan
from dsr_ros.hosts.runner import Cycle, Group, Repairs, Source
from dsr_ros.messages.kit import Kit, seconds, shaped, stacked
from dsr_ros.messages.tracks import people_from, people_message
from dsr_ros.repair import Bank, Proposals, Weighting
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings

_SET = {
    "modes": np.uint16,
    "weights": np.float64,
    "offsets": np.float32,
    "energies": np.float64,
    "ancestors": np.uint16,
    "support": np.uint16,
}
_BANK = {
    "candidate_modes": np.uint16,
    "candidate_energies": np.float64,
    "candidate_offsets": np.float32,
    "affinity": np.float32,
}
_ARRAYS = attrgetter(*_SET, *_BANK)


def proposals_message(kit: Kit, cycle: Cycle, frame_id: str) -> Any:
    """A cycle as a `ProposalArray`."""
    proposal, proposals = kit["dsr_ros/Proposal"], []
    empty = {name: kit.flat([], dtype) for name, dtype in (_SET | _BANK).items()}
    for group in cycle.groups:
        sets = group.proposals
        common = empty | {"source": int(group.source), "weighting": int(sets.weighting)}
        rows = [common | {"track_id": name} for name in cycle.people.ids[group.rows].tolist()]
        parts = [(rows, name, getattr(sets, name), dtype) for name, dtype in _SET.items()]
        if (bank := sets.bank) is not None:
            due = [rows[row] for row in bank.people.tolist()]
            parts += [(due, name, getattr(bank, name.removeprefix("candidate_")), _BANK[name]) for name in _BANK]
        for owners, name, values, dtype in parts:
            if values is not None:
                for owner, field in zip(owners, kit.rows(values, dtype), strict=True):
                    owner[name] = field
        proposals += [proposal(**row) for row in rows]
    return kit["dsr_ros/ProposalArray"](
        header=kit.header(cycle.people.stamp, frame_id),
        cycle=cycle.number,
        step=kit.duration(cycle.step),
        horizon=cycle.horizon,
        hypotheses=cycle.hypotheses,
        scene=cycle.scene,
        people=people_message(kit, cycle.people),
        proposals=proposals,
    )


def cycle_from(message: Any, scene: Scene) -> tuple[Cycle, dict[str, str]]:
    """The content of a `ProposalArray`, and the reason for each id whose proposal was rejected.

    Someone without a usable proposal gets the fan. Raises `DsrError` if the array itself is malformed.
    """
    settings = Settings(hypotheses=message.hypotheses, horizon=message.horizon, step=seconds(message.step))
    people = people_from(message)
    waiting = {name: row for row, name in enumerate(people.ids.tolist())}
    rejected: dict[str, str] = {}

    # Proposals with arrays of the same lengths are stacked, and checked together.
    alike = defaultdict(list)
    for proposal in message.proposals:
        if (row := waiting.pop(proposal.track_id, None)) is None:
            rejected[proposal.track_id] = "the id is not among the people, or has two proposals"
        else:
            form = (proposal.source, proposal.weighting, *map(len, _ARRAYS(proposal)))
            alike[form].append((row, proposal))
    rejected |= dict.fromkeys(waiting, "there is no proposal")

    groups, served = [], np.zeros(len(people), bool)
    for members in alike.values():
        rows, messages = np.array([row for row, _ in members]), [proposal for _, proposal in members]
        try:
            source, sets = Source(messages[0].source), _stack(messages, settings, len(scene))
            faults = sets.faults(len(scene))
        except ValueError as error:
            faults = dict.fromkeys(range(len(rows)), str(error))
        rejected |= {people.ids[rows[member]]: reason for member, reason in faults.items()}
        if len(faults) < len(rows):
            good = np.delete(np.arange(len(rows)), list(faults))
            groups.append(Group(rows[good], sets.take(good) if faults else sets, source))
            served[rows[good]] = True
    if len(rows := np.flatnonzero(~served)):
        rng = np.random.default_rng(message.cycle)
        groups.append(Group(rows, fan(people.take(rows), scene, settings, rng), Source.HOST_FAILED))
    name = message.scene or scene.name
    return Cycle(message.cycle, people, groups, name, settings.step, settings.horizon, settings.hypotheses), rejected


def _stack(messages: list[Any], settings: Settings, size: int) -> Proposals:
    """Proposals whose arrays have the same lengths, as one batch."""
    first, people, n, horizon = messages[0], len(messages), settings.hypotheses, settings.horizon
    weighting, count = Weighting(first.weighting), len(first.candidate_modes)

    def column(name: str, *shape: int) -> Any:
        return stacked(name, messages, (_SET | _BANK)[name], *shape)

    sets = Proposals(
        modes=column("modes", n),
        weights=column("weights", n) if len(first.weights) else np.ones((people, n)),
        offsets=column("offsets", n, horizon, 2),
        energies=column("energies", n) if len(first.energies) or count else np.zeros((people, n)),
        ancestors=column("ancestors", n) if len(first.ancestors) else None,
        weighting=weighting,
        support=column("support", n) if weighting == Weighting.AFFINITY else None,
    )
    if count > limits.CANDIDATES:
        raise DsrError(f"{count} candidates are over the limit of {limits.CANDIDATES}")
    if count or len(first.candidate_energies) or len(first.candidate_offsets):
        sets.bank = Bank(np.arange(people), column("candidate_modes", count), column("candidate_energies", count))
        if weighting == Weighting.AFFINITY:
            sets.bank.affinity = column("affinity", n, size)
        else:
            sets.bank.offsets = column("candidate_offsets", count, horizon, 2)
    return sets


def repairs_message(kit: Kit, repairs: Repairs, stamp: int, frame_id: str) -> Any:
    """Repairs as a `RepairArray`."""
    return kit["dsr_ros/RepairArray"](
        header=kit.header(stamp, frame_id),
        cycle=repairs.cycle,
        keys=kit.flat(repairs.keys, np.uint64),
        slots=kit.flat(repairs.slots, np.uint16),
        candidates=kit.flat(repairs.candidates, np.uint16),
        modes=kit.flat(repairs.modes, np.uint16),
    )


def repairs_from(message: Any) -> Repairs:
    """The content of a `RepairArray`."""
    keys = np.asarray(message.keys, np.uint64)
    columns = (shaped(name, getattr(message, name), np.uint16, len(keys)) for name in ("slots", "candidates", "modes"))
    return Repairs(message.cycle, keys, *columns)
