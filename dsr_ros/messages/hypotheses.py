"""Converts `HypothesisSetArray`, the message that planners receive."""

from typing import Any, NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.messages.factory import MessageFactory, seconds, stacked
from dsr_ros.planar import Array, as_complex, as_xy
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
    """Convert a `HypothesisSetArray` to arrays. `prediction_from` gives each person's status too."""
    sets = message.sets
    size = _set_size(message)
    offsets = as_complex(stacked("offsets", sets, np.float32, size, message.horizon, 2))
    positions = as_complex(_xy([person.position for person in sets]))
    return Forecast(
        ids=[person.track_id for person in sets],
        times=seconds(message.step) * np.arange(1, message.horizon + 1),
        paths=as_xy(positions[:, None, None] + offsets),
        weights=stacked("weights", sets, np.float32, size),
        modes=stacked("modes", sets, np.uint16, size),
    )


def prediction_from(message: Any) -> Prediction:
    """Convert a `HypothesisSetArray` to a prediction."""
    sets = message.sets
    size = _set_size(message)
    people = People(
        stamp=nanoseconds(message.header.stamp),
        ids=np.array([person.track_id for person in sets], dtype=object),
        keys=np.array([person.key for person in sets], np.uint64),
        position=_xy([person.position for person in sets]),
        velocity=_xy([person.velocity for person in sets]).astype(np.float32),
        last_seen=np.array([nanoseconds(person.last_seen) for person in sets], np.int64),
    )
    repaired = np.zeros((len(sets), size), bool)
    for row, person in enumerate(sets):
        slots = [slot for slot in person.repaired if slot < size]
        repaired[row, slots] = True
    return Prediction(
        people,
        message.scene,
        seconds(message.step),
        modes=stacked("modes", sets, np.uint16, size),
        weights=stacked("weights", sets, np.float32, size),
        offsets=stacked("offsets", sets, np.float32, size, message.horizon, 2),
        repaired=repaired,
        source=np.array([person.source for person in sets], np.uint8),
        due=np.array([person.repair_due for person in sets], bool),
    )


def as_prediction(sets: Prediction | Any, taker: str) -> Prediction:
    """Return a prediction or a `HypothesisSetArray` as a prediction, or refuse it in the name of `taker`."""
    if not (isinstance(sets, Prediction) or hasattr(sets, "sets")):
        raise DsrError(f"{taker} takes a Prediction or a HypothesisSetArray, not {type(sets).__name__}")
    prediction = sets if isinstance(sets, Prediction) else prediction_from(sets)
    if len(prediction.people) and not (prediction.offsets.size and prediction.step > 0):
        raise DsrError("the prediction has people, but no paths or no step between their points")
    if not all(
        np.isfinite(array).all() for array in (prediction.people.position, prediction.weights, prediction.offsets)
    ):
        raise DsrError("the prediction holds a position, weight or path that is not finite")
    return prediction


def hypotheses_message(factory: MessageFactory, prediction: Prediction, frame_id: str) -> Any:
    """Convert a prediction to a `HypothesisSetArray`."""
    return factory["dsr_ros/HypothesisSetArray"](
        header=factory.header(prediction.people.stamp, frame_id),
        step=factory.duration(prediction.step),
        horizon=prediction.offsets.shape[2],
        scene=prediction.scene,
        sets=[_set_message(factory, prediction, row) for row in range(len(prediction.people))],
    )


def _set_message(factory: MessageFactory, prediction: Prediction, row: int) -> Any:
    people = prediction.people
    last_seen = int(people.last_seen[row])
    return factory["dsr_ros/HypothesisSet"](
        track_id=people.ids[row],
        key=int(people.keys[row]),
        position=factory.point(*people.position[row].tolist()),
        velocity=factory.vector(*people.velocity[row].tolist()),
        last_seen=factory.time(last_seen),
        modes=factory.flat(prediction.modes[row], np.uint16),
        weights=factory.flat(prediction.weights[row], np.float32),
        offsets=factory.flat(prediction.offsets[row], np.float32),
        source=int(prediction.source[row]),
        coasting=bool(last_seen < people.stamp),
        repair_due=bool(prediction.due[row]),
        repaired=factory.flat(prediction.repaired[row].nonzero()[0], np.uint16),
    )


def _set_size(message: Any) -> int:
    return len(message.sets[0].modes) if len(message.sets) else 0


def _xy(points: list[Any]) -> Array:
    return np.array([(point.x, point.y) for point in points], np.float64).reshape(-1, 2)
