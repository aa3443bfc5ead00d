"""What planners receive."""

from typing import Any, NamedTuple

import numpy as np

from dsr_ros.messages.factory import MessageFactory, seconds, stacked
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction
from dsr_ros.tracks import People
from dsr_ros.tracks.adapters import nanoseconds


class Forecast(NamedTuple):
    """N paths of H points for each of P people. With nobody in view, P and N are 0."""

    ids: list[str]
    times: Array
    """(H,) seconds after the message's stamp."""
    paths: Array
    """(P, N, H, 2) float64 positions in the message's frame."""
    weights: Array
    """(P, N), summing to 1 for each person."""
    modes: Array
    """(P, N) indices into the table on `dsr/modes`."""


def to_numpy(message: Any) -> Forecast:
    """A `HypothesisSetArray` as arrays. `prediction_from` gives each person's status too."""
    sets, n = message.sets, _size(message)
    offsets = stacked("offsets", sets, np.float32, n, message.horizon, 2)
    origins = _xy([one.position for one in sets]).view(np.complex128)  # complex numbers broadcast much faster
    paths = offsets.view(np.complex64) + origins[:, :, None, None]
    return Forecast(
        ids=[one.track_id for one in sets],
        times=seconds(message.step) * np.arange(1, message.horizon + 1),
        paths=paths.view(np.float64),
        weights=stacked("weights", sets, np.float32, n),
        modes=stacked("modes", sets, np.uint16, n),
    )


def prediction_from(message: Any) -> Prediction:
    """The content of a `HypothesisSetArray`."""
    sets, n = message.sets, _size(message)
    people = People(
        stamp=nanoseconds(message.header.stamp),
        ids=np.array([one.track_id for one in sets], dtype=object),
        keys=np.array([one.key for one in sets], np.uint64),
        position=_xy([one.position for one in sets]),
        velocity=_xy([one.velocity for one in sets]).astype(np.float32),
        last_seen=np.array([nanoseconds(one.last_seen) for one in sets], np.int64),
    )
    repaired = np.zeros((len(sets), n), bool)
    for row, one in enumerate(sets):
        if len(one.repaired):
            repaired[row, [slot for slot in one.repaired if slot < n]] = True
    return Prediction(
        people,
        message.scene,
        seconds(message.step),
        modes=stacked("modes", sets, np.uint16, n),
        weights=stacked("weights", sets, np.float32, n),
        offsets=stacked("offsets", sets, np.float32, n, message.horizon, 2),
        repaired=repaired,
        source=np.array([one.source for one in sets], np.uint8),
        due=np.array([one.repair_due for one in sets], bool),
    )


def hypotheses_message(factory: MessageFactory, prediction: Prediction, frame_id: str) -> Any:
    """A prediction as a `HypothesisSetArray`."""
    return factory["dsr_ros/HypothesisSetArray"](
        header=factory.header(prediction.people.stamp, frame_id),
        step=factory.duration(prediction.step),
        horizon=prediction.offsets.shape[2],
        scene=prediction.scene,
        sets=_sets(factory, prediction) if len(prediction.people) else [],
    )


def _sets(factory: MessageFactory, prediction: Prediction) -> list[Any]:
    one, point, vector = (
        factory["dsr_ros/HypothesisSet"],
        factory["geometry_msgs/Point"],
        factory["geometry_msgs/Vector3"],
    )
    people = prediction.people
    slots = factory.flat(np.nonzero(prediction.repaired)[1], np.uint16)
    ends = prediction.repaired.sum(axis=1).cumsum().tolist()
    seen = {stamp: factory.time(stamp) for stamp in set(people.last_seen.tolist())}
    columns = (people.ids, people.keys, people.position, people.velocity, people.last_seen)
    rows = zip(
        *(column.tolist() for column in (*columns, prediction.source, prediction.due)),
        factory.rows(prediction.modes, np.uint16),
        factory.rows(prediction.weights, np.float32),
        factory.rows(prediction.offsets, np.float32),
        [slots[start:end] for start, end in zip([0, *ends], ends, strict=False)],
        strict=True,
    )
    return [
        one(
            track_id=name,
            key=key,
            position=point(x=x, y=y, z=0.0),
            velocity=vector(x=vx, y=vy, z=0.0),
            last_seen=seen[stamp],
            modes=modes,
            weights=weights,
            offsets=offsets,
            source=source,
            coasting=bool(stamp < people.stamp),
            repair_due=due,
            repaired=repaired,
        )
        for name, key, (x, y), (vx, vy), stamp, source, due, modes, weights, offsets, repaired in rows
    ]


def _size(message: Any) -> int:
    return len(message.sets[0].modes) if len(message.sets) else 0


def _xy(points: list[Any]) -> Array:
    return np.array([(point.x, point.y) for point in points], np.float64).reshape(-1, 2)
