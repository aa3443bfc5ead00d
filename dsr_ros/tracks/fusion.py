"""Prepares the frames of several topics for the one tracker. The tracker node and the bag reader share this."""

from dataclasses import replace

import numpy as np

from dsr_ros.tracks.recording import Frame

_SURE = 3.0  # as a confidence, this confirms a track at once


class Fusion:
    """Marks each frame with its topic, and keeps the ids of one topic only.

    Two trackers have different ids for one person, and the same id for two. So the first topic that brings an id keeps
    its ids. The people of the others count as sure detections, which are matched by their place.
    """

    def __init__(self, topic_count: int) -> None:
        self._has_several = topic_count > 1
        self._topic_of_ids = ""

    def prepared(self, topic: str, frame: Frame) -> Frame:
        """Return a topic's frame as the tracker should get it. With only one topic, it is unchanged."""
        if not self._has_several:
            return frame
        has_id = np.array([bool(name) for name in frame.ids], bool)
        if has_id.any() and not self._topic_of_ids:
            self._topic_of_ids = topic
        if topic == self._topic_of_ids or not has_id.any():
            return replace(frame, source=topic)
        return replace(frame, source=topic, ids=[""] * len(has_id), confidences=np.where(has_id, _SURE, 1.0))
