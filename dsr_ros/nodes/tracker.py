"""The tracker node: follows the people in scans, clouds, detections or tracks, and publishes their recent pasts."""

import secrets
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dsr_ros.health.inputs import TrackerHealth
from dsr_ros.health.status import PERIOD, State, status_message
from dsr_ros.messages import MessageFactory, prefixes_message
from dsr_ros.nodes.inputs.transforms import SharedTransforms
from dsr_ros.nodes.inputs.watched import WatchedInput
from dsr_ros.nodes.launching.process_table import checked_name
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import PREFIXES, TRACKER_STATUS, TRACKS
from dsr_ros.tracks import Frame, Prefixes, TrackKeeper
from dsr_ros.tracks.causes import Effect
from dsr_ros.tracks.fusion import Fusion
from dsr_ros.tracks.placing import optical_warning
from dsr_ros.tracks.prefixes import NS

_LONGEST_LAG = NS  # ns by which one input may trail the others
_MOST_MISSED_CYCLES = 2  # on the node's clock; with more, the input's stamps do not keep pace with it


class TrackerNode(PipelineNode):
    """Subscribes to `input_topics`, or else to `tracks`. It publishes `dsr/prefixes` and `dsr/tracker_status`."""

    def __init__(self) -> None:
        super().__init__("tracker", TRACKS)

    def activate(self) -> None:
        """Start with no tracks, since those from before a pause would be stale."""
        self._frame_id = self.settings.frame.lstrip("/")
        self._keeper = TrackKeeper(self.settings)
        self._empty_keeper = TrackKeeper(self.settings)  # paces the cycles of a room that has been empty from the start
        self._last_cycle = 0  # on the node's clock
        self._cycle_timeout = round(_MOST_MISSED_CYCLES * self.settings.stride * self.settings.step * NS)

        names = self._input_names()
        transforms = SharedTransforms(self, self._frame_id, self._retry, beside=self.resolve_topic_name(names[0]))
        self._inputs = [WatchedInput(self, name, transforms, self._on_frames) for name in names]
        self._fusion = Fusion(len(names))
        self._health = TrackerHealth([each.health for each in self._inputs])

        self._prefixes = self.create_sender(PREFIXES, self._to_message)
        self._status = self.create_sender(TRACKER_STATUS, status_message)
        self._sequence = secrets.randbits(62)  # random, so that the host can tell a restart from dropped cycles
        self._last_stamp = 0
        self.create_steady_timer(PERIOD, self._on_timer)
        warning = optical_warning(self._frame_id)
        if warning:
            self.get_logger().warning(warning)

    def deactivate(self) -> None:
        self._status.send(self.idle_verdict(), self._last_stamp, self._frame_id)

    def retune(self, changes: Mapping[str, Any]) -> None:
        if self.is_active:
            self._keeper.retune(self.settings)

    def _input_names(self) -> list[str]:
        """Return the inputs' names, without any second spelling of one topic."""
        names = [checked_name("topic", name) for name in self.settings.inputs] or [TRACKS.name]
        return list({self.resolve_topic_name(name): name for name in names}.values())

    def _on_frames(self, source: WatchedInput, frames: Iterator[Frame]) -> None:
        """Track every frame of one input. If several cycles are due at once, send only the newest."""
        started = time.perf_counter()
        now = self.now()
        newest = None
        for frame in frames:
            prefixes = self._keeper.observe(self._fusion.prepared(source.topic, frame))
            if prefixes is not None:
                if newest is not None:
                    self.diagnostics.record_dropped(1)
                    self._health.overload.dropped(1)
                newest = prefixes
                self._last_cycle = now
            self._update_input_health(source, frame, now)
        source.note_problems(self._keeper.ledger)
        if newest is None:
            self._publish_status()
        else:
            self._send(newest, started, now)

    def _update_input_health(self, source: WatchedInput, frame: Frame, now: int) -> None:
        """Tell an input's health of a frame that has been tracked."""
        has_others = len(self._inputs) > 1
        # Another input may have brought the same news first.
        is_news = self._keeper.used or (has_others and frame.stamp != source.last_stamp)
        stamps_keep_pace = now - self._last_cycle <= self._cycle_timeout
        if is_news and stamps_keep_pace:
            source.health.note_usable()
        lag = self._keeper.table.now - frame.stamp
        if has_others and lag > _LONGEST_LAG:
            reason = f"its stamps are {lag / NS:,.1f} s behind another input's; check its clock and its delay"
            source.health.note_problem(Effect.DEGRADED, reason)
        source.note_frame(frame, now)

    def _send(self, prefixes: Prefixes, started: float, now: int) -> None:
        self._health.skew.compare(prefixes.stamp, now, self.uses_sim_time)
        self._publish_status()
        if self.diagnostics.verdict.state == State.BLIND and not len(prefixes):
            return  # it would say that nobody is there
        self._sequence += 1
        self._last_stamp = prefixes.stamp
        self.record_cycle(prefixes, started)
        self._prefixes.send(prefixes, self._frame_id, self._sequence)

    def _retry(self) -> None:
        for each in self._inputs:
            each.reader.retry()

    def _on_timer(self) -> None:
        self._retry()
        if self.settings.silent_when_empty:
            self._fill_silence()
        self._publish_status(force=True)

    def _fill_silence(self) -> None:
        """Let people coast, and then report an empty room, for as long as all inputs are silent and alive."""
        started = time.perf_counter()
        now = self.now()
        answers = [each.says_that_nobody_is_there(now) for each in self._inputs]
        if not all(answers):
            return
        silences = [each.silence for each in self._inputs if each.last_stamp is not None]
        if not silences:  # so there is no stamp to go on from
            prefixes = self._empty_keeper.observe(Frame(now, [], np.zeros((0, 2))))
        elif all(silence.is_overdue(self._keeper.period) for silence in silences):
            prefixes = self._keeper.idle(min(silence.seconds for silence in silences))
        else:
            return
        if prefixes is not None:
            self._last_cycle = now
            self._send(prefixes, started, now)

    def _publish_status(self, force: bool = False) -> None:
        for each in self._inputs:
            each.note_problems(each.reader.ledger)
        verdict = self._health.verdict()
        if self.update_verdict(verdict, force):
            self._status.send(verdict, self._last_stamp, self._frame_id)

    def _to_message(self, factory: MessageFactory, prefixes: Prefixes, frame_id: str, sequence: int) -> Any:
        return prefixes_message(factory, prefixes, self.settings.step, frame_id, sequence)

    def expects_input(self) -> bool:
        return False  # silence is in the verdict

    def diagnostic_values(self) -> Mapping[str, Any]:
        values = {"input type": ", ".join(each.reader.type_name for each in self._inputs)}
        counts = Counter(self._keeper.counts)
        for each in self._inputs:
            state, reason = each.health.verdict()
            values[each.topic] = f"{state.name}: {reason}" if reason else state.name
            counts.update(each.reader.ledger.counts)
        return {**values, **counts}
