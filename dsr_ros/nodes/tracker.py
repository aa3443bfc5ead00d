"""The tracker node: follows the people in scans, detections or tracks, and publishes their evenly spaced pasts."""

import secrets
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dsr_ros.health.empty_room import EmptyRoom
from dsr_ros.health.rhythm import BLIND_AFTER
from dsr_ros.health.sight import InputSight
from dsr_ros.health.status import PERIOD, State, status_message
from dsr_ros.messages import MessageFactory, prefixes_message
from dsr_ros.nodes.inputs.roll_call import RollCall
from dsr_ros.nodes.inputs.tracks import TracksInput
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import PREFIXES, TRACKER_STATUS, TRACKS
from dsr_ros.tracks import Frame, Prefixes, TrackKeeper
from dsr_ros.tracks.prefixes import NS


class TrackerNode(PipelineNode):
    """Subscribes to `tracks`, and publishes `dsr/prefixes` and `dsr/tracker_status`."""

    def __init__(self) -> None:
        super().__init__("tracker", TRACKS)
        self._frame_id = self.settings.frame.lstrip("/")
        self._keeper = TrackKeeper(self.settings)
        self._empty_keeper = TrackKeeper(self.settings)  # paces the cycles of a room that has been empty from the start
        self._has_frames = False
        self._last_cycle = 0  # on the node's clock
        self._cycle_timeout = round(2 * self.settings.stride * self.settings.step * NS)
        self._sight = InputSight(self._why_silent)
        self._room = EmptyRoom(self.diagnostics.inputs)
        self._roll_call = RollCall(self, TRACKS.name)
        self._input = TracksInput(self, self._on_frames, self._keeper.ledger)
        self._prefixes = self.create_sender(PREFIXES, self._to_message)
        self._status = self.create_sender(TRACKER_STATUS, status_message)
        self._sequence = secrets.randbits(62)  # random, so that the host can tell a restart from dropped cycles
        self._last_stamp = 0
        self.create_steady_timer(PERIOD, self._on_timer)

    def _on_frames(self, frames: Iterator[Frame]) -> None:
        """Track every frame. If several cycles are due at once, send only the newest."""
        started = time.perf_counter()
        now = self.now()
        newest = None
        for frame in frames:
            prefixes = self._keeper.observe(frame)
            self._has_frames = True
            self._room.restart(now)
            self._sight.searched(frame.stamp, has_ids=self._input.has_ids and all(frame.ids))
            if prefixes is not None:
                if newest is not None:
                    self.diagnostics.record_dropped(1)
                    self._sight.overload.dropped(1)
                newest = prefixes
                self._last_cycle = now
            stamps_keep_pace = now - self._last_cycle <= self._cycle_timeout
            if self._keeper.used and stamps_keep_pace:
                self._sight.saw()
        if newest is None:
            self._publish_status()
        else:
            self._send(newest, started, now)

    def _send(self, prefixes: Prefixes, started: float, now: int) -> None:
        self._sight.skew.compare(prefixes.stamp, now, self.uses_sim_time)
        self._publish_status()
        if self.diagnostics.verdict.state == State.BLIND and not len(prefixes):
            return  # it would say that nobody is there
        self._sequence += 1
        self._last_stamp = prefixes.stamp
        self.record_cycle(prefixes, started)
        self._prefixes.send(prefixes, self._frame_id, self._sequence)

    def _on_timer(self) -> None:
        self._input.retry()
        if self.settings.silent_when_empty:
            self._fill_silence()
        self._publish_status(force=True)

    def _fill_silence(self) -> None:
        """Let people coast, and then report an empty room, for as long as the silent tracker lives."""
        started = time.perf_counter()
        now = self.now()
        self._roll_call.update()
        listening = self._input.type_name and not self._input.waiting and self.count_publishers(TRACKS.name)
        if not (self._room.is_quiet(now) and listening):
            return
        absent = self._roll_call.absent()
        if absent:
            self._sight.lost(f"the tracker {absent[0]} is silent, and its node does not answer: it has ended, or hangs")
            return
        self._sight.saw()
        if not self._has_frames:  # so there is no stamp to go on from
            prefixes = self._empty_keeper.observe(Frame(now, [], np.zeros((0, 2))))
        elif self._room.is_overdue(self._keeper.period):
            prefixes = self._keeper.idle(self._room.seconds)
        else:
            return
        if prefixes is not None:
            self._last_cycle = now
            self._send(prefixes, started, now)

    def _publish_status(self, force: bool = False) -> None:
        for cause, reason in self._keeper.ledger.news().items():
            self.diagnostics.warn(cause.name, reason)
            self._sight.note(cause.effect, reason)
        verdict = self._sight.verdict()
        if self.update_verdict(verdict, force):
            self._status.send(verdict, self._last_stamp, self._frame_id)

    def _why_silent(self) -> str:
        topic = self.resolve_topic_name(TRACKS.name)
        if not self.count_publishers(TRACKS.name):
            return f"no message on {topic}: nothing publishes it"
        if self.diagnostics.inputs.silence < BLIND_AFTER:
            return f"no usable message on {topic}: they wait for a transform, or their stamps do not advance"
        if self.uses_sim_time:
            return f"no message on {topic}: its publisher is silent, or simulated time is paused"
        if self.settings.silent_when_empty:
            return f"no message on {topic}: its publisher has stopped"
        return f"no message on {topic}: its publisher is silent. If it is so in an empty room, set silent_when_empty"

    def _to_message(self, factory: MessageFactory, prefixes: Prefixes, frame_id: str, sequence: int) -> Any:
        return prefixes_message(factory, prefixes, self.settings.step, frame_id, sequence)

    def expects_input(self) -> bool:
        return False  # silence is in the verdict

    def diagnostic_values(self) -> Mapping[str, Any]:
        return {"input type": self._input.type_name, **self._keeper.counts}
