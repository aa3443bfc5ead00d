"""A `HypothesisSetArray` straight from arrays to bytes: what `hypotheses_message` gives, in a fraction of the time."""

import struct
from functools import cache

import numpy as np

from dsr_ros.messages.cdr import CdrWriter
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction
from dsr_ros.tracks.prefixes import NS


def hypotheses_bytes(prediction: Prediction, frame_id: str) -> bytes:
    """The serialised message."""
    people, out = prediction.people, CdrWriter()
    out.header(people.stamp, frame_id)
    out.time(round(prediction.step * NS))
    out.put(2, struct.pack("<H", prediction.offsets.shape[2]))
    out.text(prediction.scene)
    out.length(len(people))
    if len(people):
        _put_sets(out, prediction)
    return out.message()


def _put_sets(out: CdrWriter, prediction: Prediction) -> None:
    heads = _row_bytes(_heads(prediction))
    offsets = _row_bytes(np.ascontiguousarray(prediction.offsets, "<f4"))
    flags = zip(prediction.source.tolist(), prediction.people.coasting.tolist(), prediction.due.tolist(), strict=True)
    counts = prediction.repaired.sum(axis=1).tolist()
    slots, start = prediction.repaired.nonzero()[1].astype("<u2").tobytes(), 0
    for name, head, paths, flag, count in zip(prediction.people.ids, heads, offsets, flags, counts, strict=True):
        out.text(name)
        out.put(8, head)
        out.put(4, paths)
        out.put(1, struct.pack("<B??xI", *flag, count) + slots[start : start + 2 * count])
        start += 2 * count


def _heads(prediction: Prediction) -> Array:
    """(P,) the fields of each set from `key` to the length of `offsets`, which have a fixed size."""
    people, (count, n, horizon, _) = prediction.people, prediction.offsets.shape
    heads = np.zeros(count, _head_type(n))
    heads["key"] = people.keys
    heads["position"][:, :2] = people.position
    heads["velocity"][:, :2] = people.velocity
    heads["seconds"], heads["nanoseconds"] = np.divmod(people.last_seen, NS)
    heads["modes_length"], heads["modes"] = n, prediction.modes
    heads["weights_length"], heads["weights"] = n, prediction.weights
    heads["offsets_length"] = n * horizon * 2
    return heads


@cache
def _head_type(n: int) -> np.dtype:
    return np.dtype(
        [
            ("key", "<u8"),
            ("position", "<f8", (3,)),
            ("velocity", "<f8", (3,)),
            ("seconds", "<i4"),
            ("nanoseconds", "<u4"),
            ("modes_length", "<u4"),
            ("modes", "<u2", (n,)),
            ("padding", "<u2", (n % 2,)),
            ("weights_length", "<u4"),
            ("weights", "<f4", (n,)),
            ("offsets_length", "<u4"),
        ]
    )


def _row_bytes(rows: Array) -> list[memoryview]:
    """Each row's memory, without a copy."""
    whole = rows.reshape(-1).view(np.uint8).data
    size = len(whole) // len(rows)
    return [whole[start : start + size] for start in range(0, len(whole), size)]
