"""The `tracks` topic, whatever its type, QoS and frame, as frames in the fixed frame."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.laser import SCAN_TYPE
from dsr_ros.libraries import load_scipy
from dsr_ros.messages.factory import generated_class
from dsr_ros.nodes.inputs.transforms import Transforms
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.executor import waiting
from dsr_ros.nodes.runtime.topics import TRACKS
from dsr_ros.tracks import Frame, causes
from dsr_ros.tracks.adapters import Adapter, Report, adapter_for, full_name
from dsr_ros.tracks.placing import MissingTransform, Placer, advice, ancestors, optical_warning
from dsr_ros.tracks.prefixes import NS

_TF_TIMEOUT = 0.5  # seconds for which a message waits for its transform
_SCIPY = "spatial", "sparse.csgraph"  # what detections and scans need
_SEARCH, _WATCH = 0.2, 1.0  # seconds between two looks at the publishers, before and after one is found


class _Pending(NamedTuple):
    report: Report
    frame_prefixes: tuple[str, ...]
    deadline: float
    arrival: int
    """By the node's clock."""


class TracksInput:
    """Calls `deliver` with all the frames that are ready. What it leaves out goes into `ledger`."""

    def __init__(self, node: PipelineNode, deliver: Callable[[Iterator[Frame]], None], ledger: causes.Ledger) -> None:
        self._node, self._deliver, self._ledger = node, deliver, ledger
        self._placer = Placer(node.settings, self._listener, ledger)
        self._wanted = full_name(node.settings.input_type)
        if self._wanted:  # refused now, rather than when its publisher appears
            generated_class(self._wanted)
            adapter_for(self._wanted, node.settings)
        self._adapter: Adapter | None = None
        self._subscription: Any = None
        self._transforms: Transforms | None = None
        self._tried_tf2 = False
        self._pending: list[_Pending] = []
        self._listed: Report | None = None  # the last list of ids, if such lists are the input
        self._lists_repeat = False
        self._list_timer: Any = None
        self._timer = node.create_steady_timer(_SEARCH, self._match_publishers)
        if warning := optical_warning(self._placer.target):
            node.get_logger().warning(warning)

    @property
    def type_name(self) -> str:
        return self._adapter.type_name if self._adapter else ""

    @property
    def has_ids(self) -> bool:
        """Whether the input's type has a field for people's ids."""
        return self._adapter is not None and bool(self._adapter.layout.id)

    @property
    def waiting(self) -> bool:
        """Whether a message is held until its transform comes."""
        return bool(self._pending)

    def retry(self) -> None:
        """Deliver the messages whose transform has come, and give up those that have waited too long."""
        if self._pending:
            self._deliver(self._ready())

    def _match_publishers(self) -> None:
        """Subscribe with the publishers' type, and reliably unless one of them is best-effort."""
        node = self._node
        self.retry()
        publishers = node.get_publishers_info_by_topic(TRACKS.name)
        if not (types := sorted({publisher.topic_type for publisher in publishers})):
            self._listed = None
            return
        topic = node.resolve_topic_name(TRACKS.name)
        chosen = self._wanted or (self.type_name if self.type_name in types else types[0])
        if others := [name for name in types if name != chosen]:
            self._ledger.add(causes.UNREADABLE, 1, f"{topic} is read as {chosen}, but has a publisher of {others[0]}")
        try:
            adapter = self._adapter
            if adapter is None or chosen != adapter.type_name:
                adapter = adapter_for(chosen, node.settings, self._ledger)
            message_class = generated_class(chosen)
        except DsrError as error:
            self._ledger.add(causes.UNREADABLE, 1, f"cannot read {topic}: {error}")
            return
        qos = _qos([publisher.qos_profile for publisher in publishers], latched=bool(adapter.layout.frame_prefixes))
        if adapter is not self._adapter or not _serves(self._subscription.qos_profile, qos):
            self._subscribe(adapter, message_class, qos)
            node.get_logger().info(f"reading {topic} as {chosen}")

    def _subscribe(self, adapter: Adapter, message_class: Any, qos: QoSProfile) -> None:
        node = self._node
        if self._subscription is not None:
            node.destroy_subscription(self._subscription)
        self._adapter, self._listed = adapter, None
        if not adapter.layout.id:  # now, rather than while the first person waits
            for part in _SCIPY:
                load_scipy(part)
        events = SubscriptionEventCallbacks(use_default_callbacks=False)  # a mismatch is mended here
        self._subscription = node.create_subscription(
            message_class, TRACKS.name, self._on_message, qos, event_callbacks=events
        )
        self._timer.timer_period_ns = round(_WATCH * NS)
        if adapter.layout.frame_prefixes and self._list_timer is None:
            self._list_timer = node.create_steady_timer(node.settings.step, self._repeat_list)

    def _on_message(self, first: Any) -> None:
        assert self._adapter is not None
        for taken in chain([first], waiting(self._subscription)):
            self._node.diagnostics.record_input()
            try:
                report = self._adapter.read(taken)
            except DsrError as error:
                self._refuse(error)
                continue
            lists_ids = bool(self._adapter.layout.frame_prefixes)
            if lists_ids or report.source not in ("", self._placer.target):
                self._listen_early()
            if not lists_ids or self._keep_list(report):
                self._queue(report)
        self._deliver(self._ready())

    def _keep_list(self, report: Report) -> bool:
        """Note a list of ids. Returns whether their publisher repeats them, as other trackers do their messages."""
        if self._listed is None or not self._lists_repeat:
            self._lists_repeat = self._listed is not None and self._listed.ids == report.ids
            self._pending.clear()  # whoever has left has no transform to wait for
        self._listed = report
        return self._lists_repeat

    def _repeat_list(self) -> None:
        """Look up the people of a list that comes only when it changes."""
        if self._listed is not None and not self._lists_repeat and (now := self._node.now()):
            self._queue(replace(self._listed, stamp=now))
            self.retry()

    def _queue(self, report: Report) -> None:
        assert self._adapter is not None
        prefixes, arrival = self._adapter.layout.frame_prefixes, 0 if report.stamp else self._node.now()
        self._pending.append(_Pending(report, prefixes, time.monotonic() + _TF_TIMEOUT, arrival))

    def _ready(self) -> Iterator[Frame]:
        """The frames of the messages that can be placed. The others go on waiting, and hold nobody else back."""
        queue, self._pending, unplaceable = self._pending, [], set()
        for pending in queue:
            report = pending.report
            whereabouts = report.source, report.stamp, frozenset(report.places)
            outruns = not (report.ids or report.scan) and any(
                held.report.source == report.source for held in self._pending
            )
            try:
                frames = None if outruns or whereabouts in unplaceable else self._frames(pending)
            except DsrError as error:
                self._refuse(error)
                continue
            if frames is None:
                unplaceable.add(whereabouts)
                self._pending.append(pending)
                continue
            if self._pending:
                self._supersede(report, {name for frame in frames for name in frame.ids if name})
            yield from frames

    def _supersede(self, placed: Report, served: set[str]) -> None:
        """Give up the held messages that a later one has made needless, such as one with a stray stamp."""

        def needless(report: Report) -> bool:
            return report.source == placed.source if report.scan else bool(report.ids and served.issuperset(report.ids))

        held = [pending for pending in self._pending if not needless(pending.report)]
        self._ledger.add(causes.OVERTAKEN, len(self._pending) - len(held))
        self._pending = held

    def _frames(self, pending: _Pending) -> list[Frame] | None:
        """Those of a message's people who can be placed; None to wait for the others."""
        report, in_time = pending.report, time.monotonic() < pending.deadline
        frames, missing = self._placer.place(report, pending.frame_prefixes, whole=in_time)
        if missing and in_time:
            return None
        if missing:
            self._ledger.add(causes.NO_TRANSFORM, 1, self._dropped(self._explained(missing[0], pending)))
        if report.stamp:
            return frames
        if not pending.arrival:
            raise DsrError("it has no stamp, and with use_sim_time there is no time until /clock is published")
        self._ledger.add(causes.NO_STAMP)
        return [replace(frame, stamp=pending.arrival) for frame in frames]

    def _explained(self, error: MissingTransform, pending: _Pending) -> str:
        parents = self._transforms.parents if self._transforms else {}
        connected = ancestors(parents, error.source)[-1] == ancestors(parents, self._placer.target)[-1]
        if connected or pending.frame_prefixes:
            return str(error)
        remedy = advice(parents, error.source, "frame:=")
        return f"{error}. They are in '{error.source}': provide its transform; or, {remedy}"

    def _listener(self) -> Transforms:
        """tf2 is started only when it is needed, since a busy /tf costs more than the tracks."""
        if self._transforms is None:
            topic = self._node.resolve_topic_name(TRACKS.name)
            self._transforms = Transforms(self._node, self._placer.target, self.retry, beside=topic)
        return self._transforms

    def _listen_early(self) -> None:
        """Start tf2 while the room is still empty, or the first person's stamp would be older than all it knows."""
        if not self._tried_tf2:
            self._tried_tf2 = True
            with suppress(DsrError):  # it is reported once somebody needs a transform
                self._listener()

    def _refuse(self, error: DsrError) -> None:
        self._ledger.add(causes.REFUSED, 1, self._dropped(str(error)))

    def _dropped(self, reason: str) -> str:
        what = "scans" if self.type_name == SCAN_TYPE else "tracks"
        return f"{what} on {self._node.resolve_topic_name(TRACKS.name)} are dropped: {reason}"


def _qos(offered: list[QoSProfile], latched: bool) -> QoSProfile:
    """What all publishers can serve. With `latched`, that includes their last message if they keep it."""
    lossy = any(qos.reliability == ReliabilityPolicy.BEST_EFFORT for qos in offered)
    latched = latched and all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offered)
    return QoSProfile(
        depth=TRACKS.depth,
        reliability=ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def _serves(ours: QoSProfile, wanted: QoSProfile) -> bool:
    compatible = ours.reliability in (wanted.reliability, ReliabilityPolicy.BEST_EFFORT)
    return compatible and ours.durability == wanted.durability
