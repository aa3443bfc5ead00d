"""Converts the tracker node's input and output: `TrackArray` and `PrefixArray`."""

from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.messages.factory import MessageFactory, shaped
from dsr_ros.tracks import Frame, People, Prefixes
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import usable


def tracks_message(factory: MessageFactory, frame: Frame, frame_id: str) -> Any:
    """Convert a frame to a `TrackArray`."""
    count = len(frame.ids)
    velocities = np.full((count, 2), np.nan) if frame.velocities is None else frame.velocities
    variances = np.zeros(count) if frame.variances is None else frame.variances
    has_velocity = np.isfinite(velocities).all(axis=1)
    tracks = []
    for row, track_id in enumerate(frame.ids):
        velocity = velocities[row] if has_velocity[row] else (0, 0)
        track = factory["dsr_ros/Track"](
            id=track_id,
            position=factory.point(*frame.positions[row]),
            has_velocity=bool(has_velocity[row]),
            velocity=factory.vector(*velocity),
            position_variance=float(variances[row]),
        )
        tracks.append(track)
    return factory["dsr_ros/TrackArray"](header=factory.header(frame.stamp, frame_id), tracks=tracks)


def people_message(factory: MessageFactory, people: People) -> Any:
    """Convert people to a `People` message."""
    return factory["dsr_ros/People"](
        ids=people.ids.tolist(),
        keys=factory.flat(people.keys, np.uint64),
        positions=factory.flat(people.position, np.float64),
        velocities=factory.flat(people.velocity, np.float32),
        last_seen=factory.flat(people.last_seen, np.int64),
    )


def people_from(message: Any) -> People:
    """Read and check the people of a `PrefixArray` or `ProposalArray`."""
    columns = message.people
    count = len(columns.ids)
    if count > limits.PEOPLE:
        raise DsrError(f"{count} people are over the limit of {limits.PEOPLE}")
    people = People(
        stamp=nanoseconds(message.header.stamp),
        ids=np.array(columns.ids, dtype=object),
        keys=shaped("people.keys", columns.keys, np.uint64, count),
        position=shaped("people.positions", columns.positions, np.float64, count, 2),
        velocity=shaped("people.velocities", columns.velocities, np.float32, count, 2),
        last_seen=shaped("people.last_seen", columns.last_seen, np.int64, count),
    )
    if not (usable(people.position).all() and np.isfinite(people.velocity).all()):
        raise DsrError("people.positions and people.velocities must be finite")
    if (np.abs(people.last_seen // NS) > limits.SECONDS).any():
        raise DsrError("people.last_seen must hold times that fit a stamp")
    return people


def prefixes_message(factory: MessageFactory, prefixes: Prefixes, step: float, frame_id: str, sequence: int = 0) -> Any:
    """Convert prefixes to a `PrefixArray`."""
    return factory["dsr_ros/PrefixArray"](
        header=factory.header(prefixes.stamp, frame_id),
        sequence=sequence,
        step=factory.duration(step),
        history_points=prefixes.history.shape[1],
        people=people_message(factory, prefixes),
        history=factory.flat(prefixes.history, np.float32),
        ages=factory.flat(prefixes.age, np.float32),
        origins=factory.flat(prefixes.origin, np.float32),
        variances=factory.flat(prefixes.variance, np.float32),
    )


def prefixes_from(message: Any) -> Prefixes:
    """Convert a `PrefixArray` to prefixes."""
    people = people_from(message)
    count = len(people)
    return Prefixes(
        **vars(people),
        history=shaped("history", message.history, np.float32, count, message.history_points, 2),
        age=shaped("ages", message.ages, np.float32, count),
        origin=shaped("origins", message.origins, np.float32, count, 2),
        variance=shaped("variances", message.variances, np.float32, count),
    )
