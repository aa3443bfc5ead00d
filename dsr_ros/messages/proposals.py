"""What passes between the host and the DSR node."""

from collections import defaultdict
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.hosts.cv import fan
from dsr_ros.hosts.runner import Cycle, Group, Repairs
from dsr_ros.messages.factory import MessageFactory, seconds, shaped, stacked
from dsr_ros.messages.tracks import people_from, people_message
from dsr_ros.prediction import Source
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
_FIELDS = _SET | _BANK | {"due": np.uint16}
_ARRAYS = attrgetter("track_ids", *_FIELDS)


def proposals_message(factory: MessageFactory, cycle: Cycle, frame_id: str) -> Any:
    """A cycle as a `ProposalArray`, with one proposal for each of its groups."""
    return factory["dsr_ros/ProposalArray"](
        header=factory.header(cycle.people.stamp, frame_id),
        cycle=cycle.number,
        step=factory.duration(cycle.step),
        horizon=cycle.horizon,
        hypotheses=cycle.hypotheses,
        scene=cycle.scene,
        people=people_message(factory, cycle.people),
        proposals=[_proposal(factory, group, cycle.people.ids[group.rows].tolist()) for group in cycle.groups],
    )


def _proposal(factory: MessageFactory, group: Group, ids: list[str]) -> Any:
    sets = group.proposals
    arrays = {name: factory.flat(values, _FIELDS[name]) for name, values in _arrays(sets).items()}
    return factory["dsr_ros/Proposal"](track_ids=ids, source=int(group.source), weighting=int(sets.weighting), **arrays)


def _arrays(sets: Proposals) -> dict[str, Any]:
    """Every array field of a `Proposal`; empty where the sets have none."""
    values = {name: getattr(sets, name) for name in _SET}
    if (bank := sets.bank) is not None and bank.modes.size:
        values |= {name: getattr(bank, name.removeprefix("candidate_")) for name in _BANK} | {"due": bank.people}
    return {name: () if values.get(name) is None else values[name] for name in _FIELDS}


def cycle_from(message: Any, scene: Scene) -> tuple[Cycle, dict[str, str]]:
    """The content of a `ProposalArray`, and the reason for each id whose proposal was rejected.

    Someone without a usable proposal gets the fan. Raises `DsrError` if the array itself is malformed.
    """
    settings = _sizes(message.hypotheses, message.horizon, seconds(message.step))
    people = people_from(message)
    waiting = {name: row for row, name in enumerate(people.ids.tolist())}
    rejected: dict[str, str] = {}

    # Proposals of one form are stacked, and checked together.
    alike = defaultdict(list)
    for proposal in message.proposals:
        if proposal.track_ids:
            form = (proposal.source, proposal.weighting, proposal.due.tobytes(), *map(len, _ARRAYS(proposal)))
            alike[form].append(proposal)

    groups, served = [], np.zeros(len(people), bool)
    for members in alike.values():
        names = [name for proposal in members for name in proposal.track_ids]
        places = [waiting.pop(name, -1) for name in names]
        try:
            source, sets = Source(members[0].source), _stack(members, settings, len(scene))
            faults = sets.faults(len(scene))
        except ValueError as error:
            faults = dict.fromkeys(range(len(names)), str(error))
        faults |= {k: "the id is not among the people, or has two proposals" for k, row in enumerate(places) if row < 0}
        rejected |= {names[k]: reason for k, reason in faults.items()}
        if len(faults) < len(names):
            rows = np.array(places)
            if faults:
                good = np.delete(np.arange(len(rows)), list(faults))
                rows, sets = rows[good], sets.take(good)
            groups.append(Group(rows, sets, source))
            served[rows] = True
    rejected |= dict.fromkeys(waiting, "there is no proposal")
    if not served.all():
        rows, rng = np.flatnonzero(~served), np.random.default_rng(message.cycle)
        groups.append(Group(rows, fan(people.take(rows), scene, settings, rng), Source.HOST_FAILED))
    name = message.scene or scene.name
    return Cycle(message.cycle, people, groups, name, settings.step, settings.horizon, settings.hypotheses), rejected


@lru_cache(maxsize=1)
def _sizes(hypotheses: int, horizon: int, step: float) -> Settings:
    return Settings(hypotheses=hypotheses, horizon=horizon, step=step)


def _stack(messages: list[Any], settings: Settings, size: int) -> Proposals:
    """Proposals of one form, as one batch."""
    first, n, horizon = messages[0], settings.hypotheses, settings.horizon
    weighting, each = Weighting(first.weighting), len(first.track_ids)
    people = each * len(messages)

    def column(name: str, rows: int, *shape: int) -> Any:
        if len(messages) == 1:  # with no copy
            return shaped(name, getattr(first, name), _FIELDS[name], rows, *shape)
        return stacked(name, messages, _FIELDS[name], rows, *shape).reshape(rows * len(messages), *shape)

    banked = any(
        len(getattr(first, name)) for name in ("due", "candidate_modes", "candidate_energies", "candidate_offsets")
    )
    sets = Proposals(
        modes=column("modes", each, n),
        weights=column("weights", each, n) if len(first.weights) else np.ones((people, n)),
        offsets=column("offsets", each, n, horizon, 2),
        energies=column("energies", each, n) if len(first.energies) or banked else np.zeros((people, n)),
        ancestors=column("ancestors", each, n) if len(first.ancestors) else None,
        weighting=weighting,
        support=column("support", each, n) if weighting == Weighting.AFFINITY else None,
    )
    if not banked:
        return sets
    due = first.due.tolist() or list(range(each))
    if due != sorted(set(due)) or due[-1] >= each:
        raise DsrError("due must hold rising indices into track_ids")
    if not 0 < (count := len(first.candidate_modes) // len(due)) <= limits.CANDIDATES:
        raise DsrError(f"candidate_modes must hold from 1 to {limits.CANDIDATES} labels for each person who is due")
    sets.bank = Bank(
        np.array([start + row for start in range(0, people, each) for row in due]),
        column("candidate_modes", len(due), count),
        column("candidate_energies", len(due), count),
    )
    if weighting == Weighting.AFFINITY:
        sets.bank.affinity = column("affinity", len(due), n, size)
    else:
        sets.bank.offsets = column("candidate_offsets", len(due), count, horizon, 2)
    return sets


def repairs_message(factory: MessageFactory, repairs: Repairs, stamp: int, frame_id: str) -> Any:
    """Repairs as a `RepairArray`."""
    return factory["dsr_ros/RepairArray"](
        header=factory.header(stamp, frame_id),
        cycle=repairs.cycle,
        keys=factory.flat(repairs.keys, np.uint64),
        slots=factory.flat(repairs.slots, np.uint16),
        candidates=factory.flat(repairs.candidates, np.uint16),
        modes=factory.flat(repairs.modes, np.uint16),
    )


def repairs_from(message: Any) -> Repairs:
    """The content of a `RepairArray`."""
    keys = np.asarray(message.keys, np.uint64)
    columns = (shaped(name, getattr(message, name), np.uint16, len(keys)) for name in ("slots", "candidates", "modes"))
    return Repairs(message.cycle, keys, *columns)
