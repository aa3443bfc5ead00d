"""One input of the tracker node, with its health."""

from collections.abc import Callable, Iterator
from functools import partial

from dsr_ros.health.inputs import InputHealth, Silence
from dsr_ros.health.timing import BLIND_AFTER
from dsr_ros.nodes.inputs.liveness import Liveness
from dsr_ros.nodes.inputs.tracks import TracksInput
from dsr_ros.nodes.inputs.transforms import SharedTransforms
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.tracks import Frame
from dsr_ros.tracks.causes import Effect, Ledger
from dsr_ros.tracks.layouts import RANGE_TYPES


class WatchedInput:
    """Reads one topic, and keeps its health. It calls `deliver` with itself and the frames that are ready."""

    def __init__(
        self,
        node: PipelineNode,
        name: str,
        transforms: SharedTransforms,
        deliver: Callable[["WatchedInput", Iterator[Frame]], None],
    ) -> None:
        self._node = node
        self.reader = TracksInput(node, name, transforms, partial(deliver, self))
        self.topic = self.reader.topic
        self.health = InputHealth(self.topic, self._why_silent)
        self.silence = Silence(self.reader.messages)
        self.last_stamp: int | None = None
        self._liveness = Liveness(node, self.topic)

    def note_frame(self, frame: Frame, now: int) -> None:
        self.last_stamp = frame.stamp
        self.silence.restart(now)
        self.health.note_frame(frame.stamp, has_ids=self.reader.has_ids and all(frame.ids))

    def note_problems(self, ledger: Ledger) -> None:
        """Report the problems that a ledger has counted since it was last asked, as problems of this input."""
        for cause, reason in ledger.news().items():
            self._node.diagnostics.warn(f"{cause.name} on {self.topic}", reason)
            self.health.note_problem(cause.effect, reason)

    def says_that_nobody_is_there(self, now: int) -> bool:
        """For `silent_when_empty`: return whether this input is silent, and its publisher alive. Call it often."""
        if self.reader.type_name in RANGE_TYPES:  # a laser that is silent has failed
            return False
        self._liveness.update()
        is_listening = self.reader.type_name and not self.reader.waiting and self._node.count_publishers(self.topic)
        if not (self.silence.is_quiet(now) and is_listening):
            return False
        absent = self._liveness.absent()
        if absent:
            reason = f"the tracker {absent[0]} is silent, and its node does not answer: it has ended, or hangs"
            self.health.note_problem(Effect.BLIND, reason)
            return False
        self.health.note_usable()
        return True

    def _why_silent(self) -> str:
        node = self._node
        if not node.count_publishers(self.topic):
            return f"no message on {self.topic}: nothing publishes it"
        if self.reader.messages.silence < BLIND_AFTER:
            return f"no usable message on {self.topic}: they wait for a transform, or their stamps do not advance"
        if node.uses_sim_time:
            return f"no message on {self.topic}: its publisher is silent, or simulated time is paused"
        if node.settings.silent_when_empty or self.reader.type_name in RANGE_TYPES:
            return f"no message on {self.topic}: its publisher has stopped"
        remedy = "If it is so in an empty room, set silent_when_empty"
        return f"no message on {self.topic}: its publisher is silent. {remedy}"
