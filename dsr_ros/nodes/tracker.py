"""The tracker node: from any tracker's messages to evenly spaced prefixes."""

import secrets
import time
from collections.abc import Iterator, Mapping
from typing import Any

from dsr_ros.messages import MessageFactory, prefixes_message
from dsr_ros.nodes.support.base import PipelineNode
from dsr_ros.nodes.support.topics import PREFIXES, TRACKS
from dsr_ros.nodes.support.tracks_input import TracksInput
from dsr_ros.tracks import Frame, Prefixes, TrackKeeper


class TrackerNode(PipelineNode):
    def __init__(self) -> None:
        super().__init__("tracker", TRACKS)
        self._keeper = TrackKeeper(self.settings)
        self._input = TracksInput(self, self._on_frames)
        self._prefixes = self.outlet(PREFIXES, self._encode)
        self._sequence = secrets.randbits(62)
        self._reported = self._keeper.counts.copy()

    def _on_frames(self, frames: Iterator[Frame]) -> None:
        """Every observation is kept, but of several cycles that are due at once only the newest runs."""
        started, newest = time.perf_counter(), None
        for frame in frames:
            if (prefixes := self._keeper.observe(frame)) is not None:
                if newest is not None:
                    self.health.dropped(1)
                newest = prefixes
        if newest is not None:
            self._sequence += 1
            self.finished(newest, started)
            self._prefixes.send(newest, self.settings.frame.lstrip("/"), self._sequence)

    def _encode(self, factory: MessageFactory, prefixes: Prefixes, frame_id: str, sequence: int) -> Any:
        return prefixes_message(factory, prefixes, self.settings.step, frame_id, sequence)

    def figures(self) -> Mapping[str, Any]:
        counts = self._keeper.counts
        for cause in counts - self._reported:
            self.health.warn(cause, f"the input has {cause} ({counts[cause]} so far)")
        self._reported = counts.copy()
        return {"input type": self._input.type_name, **counts}
