"""Reads one input topic, whatever its type, QoS and frame, and delivers its people in the fixed frame.

The subscription is made once a publisher is seen, with that publisher's type. A message whose transform has not come
yet waits in a queue for a moment, without holding back the others.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.health.timing import Pulse
from dsr_ros.laser.cloud import CLOUD_TYPE
from dsr_ros.libraries import load_scipy
from dsr_ros.messages.factory import generated_class
from dsr_ros.nodes.inputs.transforms import SharedTransforms
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.executor import waiting
from dsr_ros.nodes.runtime.topics import TRACKS
from dsr_ros.tracks import Frame, causes
from dsr_ros.tracks.adapters import Adapter, Report, adapter_for, full_name
from dsr_ros.tracks.layouts import RANGE_TYPES
from dsr_ros.tracks.placing import MissingTransform, Placer, advice, ancestors
from dsr_ros.tracks.prefixes import NS

_TF_TIMEOUT = 0.5  # seconds for which a message waits for its transform
_SCIPY_PARTS = ("spatial", "sparse.csgraph", "ndimage")  # what detections and scans need
_CLOUD_DEPTH = 3  # clouds are large, and an old one is of no use
_SEARCH_PERIOD = 0.2  # seconds between two looks at the publishers, until one is found
_WATCH_PERIOD = 1.0  # seconds between two looks after that


class _Pending(NamedTuple):
    """A message that waits for its transform."""

    report: Report
    frame_prefixes: tuple[str, ...]
    deadline: float
    arrival: int
    """Nanoseconds on the node's clock. It stands in for a missing stamp."""


class TracksInput:
    """Calls `deliver` with all the frames that are ready. What it leaves out goes into its `ledger`."""

    def __init__(
        self, node: PipelineNode, name: str, transforms: SharedTransforms, deliver: Callable[[Iterator[Frame]], None]
    ) -> None:
        self.name = name
        self.topic = node.resolve_topic_name(name)
        self.ledger = causes.Ledger()
        self.messages = Pulse(time.monotonic)
        """It beats for every message, even one that cannot be used."""
        self._node = node
        self._deliver = deliver
        self._transforms = transforms
        self._placer = Placer(node.settings, transforms.get, self.ledger)
        self._configured_type = full_name(node.settings.input_type) if len(node.settings.inputs) < 2 else ""
        if self._configured_type:  # refused now, rather than when its publisher appears
            generated_class(self._configured_type)
            adapter_for(self._configured_type, node.settings)
        self._adapter: Adapter | None = None
        self._subscription: Any = None
        self._matched_qos = TRACKS.qos  # before any override
        self._pending: list[_Pending] = []
        self._id_list: Report | None = None  # the last list of ids, if such lists are the input
        self._lists_repeat = False
        self._list_timer: Any = None
        self._timer = node.create_steady_timer(_SEARCH_PERIOD, self._match_publishers)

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
        publishers = node.get_publishers_info_by_topic(self.topic)
        types = sorted({publisher.topic_type for publisher in publishers})
        if not types:
            self._id_list = None
            return
        topic = self.topic
        chosen = self._configured_type or (self.type_name if self.type_name in types else types[0])
        others = [name for name in types if name != chosen]
        if others:
            self.ledger.add(causes.UNREADABLE, 1, f"{topic} is read as {chosen}, but has a publisher of {others[0]}")
        try:
            adapter = self._adapter
            if adapter is None or chosen != adapter.type_name:
                adapter = adapter_for(chosen, node.settings, self.ledger)
            message_class = generated_class(chosen)
        except DsrError as error:
            self.ledger.add(causes.UNREADABLE, 1, f"cannot read {topic}: {error}")
            return
        qos = _qos([publisher.qos_profile for publisher in publishers], adapter)
        if adapter is not self._adapter or not _serves(self._matched_qos, qos):
            self._subscribe(adapter, message_class, qos)
            node.get_logger().info(f"reading {topic} as {chosen}")

    def _subscribe(self, adapter: Adapter, message_class: Any, qos: QoSProfile) -> None:
        node = self._node
        if self._subscription is not None:
            node.destroy_subscription(self._subscription)
        self._adapter = adapter
        self._matched_qos = qos
        self._id_list = None
        if not adapter.layout.id:  # now, rather than while the first person waits
            for part in _SCIPY_PARTS:
                load_scipy(part)
        events = SubscriptionEventCallbacks(use_default_callbacks=False)  # a mismatch is mended here
        self._subscription = node.create_subscription(
            message_class, self.name, self._on_message, qos, event_callbacks=events
        )
        self._timer.timer_period_ns = round(_WATCH_PERIOD * NS)
        if adapter.layout.frame_prefixes and self._list_timer is None:
            self._list_timer = node.create_steady_timer(node.settings.step, self._repeat_list)

    def _on_message(self, first: Any) -> None:
        assert self._adapter is not None
        for message in chain([first], waiting(self._subscription)):
            self._node.diagnostics.record_input()
            self.messages.beat()
            try:
                report = self._adapter.read(message)
            except DsrError as error:
                self._refuse(error)
                continue
            lists_ids = bool(self._adapter.layout.frame_prefixes)
            if lists_ids or report.source not in ("", self._placer.target):
                self._transforms.start_early()
            if not lists_ids or self._keep_list(report):
                self._queue(report)
        self._deliver(self._ready())

    def _keep_list(self, report: Report) -> bool:
        """Note a list of ids. Returns whether their publisher repeats them, as other trackers do their messages."""
        if self._id_list is None or not self._lists_repeat:
            self._lists_repeat = self._id_list is not None and self._id_list.ids == report.ids
            self._pending.clear()  # whoever has left has no transform to wait for
        self._id_list = report
        return self._lists_repeat

    def _repeat_list(self) -> None:
        """Look up the people of a list that comes only when it changes."""
        now = self._node.now()
        if self._id_list is not None and not self._lists_repeat and now:
            self._queue(replace(self._id_list, stamp=now))
            self.retry()

    def _queue(self, report: Report) -> None:
        assert self._adapter is not None
        prefixes = self._adapter.layout.frame_prefixes
        arrival = self._node.now()
        self._pending.append(_Pending(report, prefixes, time.monotonic() + _TF_TIMEOUT, arrival))

    def _ready(self) -> Iterator[Frame]:
        """Yield the frames of the messages that can be placed. The others go on waiting, and hold nobody else back."""
        queue = self._pending
        self._pending = []
        unplaceable = set()
        for pending in queue:
            report = pending.report
            lookup_key = report.source, report.stamp, frozenset(report.places)
            # An empty message must not overtake one that holds people.
            is_empty = not (report.ids or report.scan)
            overtakes = is_empty and any(held.report.source == report.source for held in self._pending)
            try:
                frames = None if overtakes or lookup_key in unplaceable else self._frames(pending)
            except DsrError as error:
                self._refuse(error)
                continue
            if frames is None:
                unplaceable.add(lookup_key)
                self._pending.append(pending)
                continue
            if self._pending:
                self._supersede(report, {name for frame in frames for name in frame.ids if name})
            yield from frames

    def _supersede(self, placed: Report, served: set[str]) -> None:
        """Give up the held messages that a later one has made needless, such as one with a stray stamp."""

        def needless(report: Report) -> bool:
            if report.scan:
                return report.source == placed.source
            return bool(report.ids) and served.issuperset(report.ids)

        held = [pending for pending in self._pending if not needless(pending.report)]
        self.ledger.add(causes.OVERTAKEN, len(self._pending) - len(held))
        self._pending = held

    def _frames(self, pending: _Pending) -> list[Frame] | None:
        """Return the frames of a message's people who can be placed, or None to wait for the others."""
        report = pending.report
        in_time = time.monotonic() < pending.deadline
        frames, missing = self._placer.place(report, pending.frame_prefixes, whole=in_time)
        if missing and in_time:
            return None
        if missing:
            self.ledger.add(causes.NO_TRANSFORM, 1, self._dropped(self._explained(missing[0], pending)))
        if report.stamp:
            return frames
        if not pending.arrival:
            raise DsrError("it has no stamp, and with use_sim_time there is no time until /clock is published")
        self.ledger.add(causes.NO_STAMP)
        return [replace(frame, stamp=pending.arrival) for frame in frames]

    def _explained(self, error: MissingTransform, pending: _Pending) -> str:
        parents = self._transforms.parents
        connected = ancestors(parents, error.source)[-1] == ancestors(parents, self._placer.target)[-1]
        if connected or pending.frame_prefixes:
            return str(error)
        remedy = advice(parents, error.source, "frame:=")
        return f"{error}. They are in '{error.source}': provide its transform; or, {remedy}"

    def _refuse(self, error: DsrError) -> None:
        self.ledger.add(causes.REFUSED, 1, self._dropped(str(error)))

    def _dropped(self, reason: str) -> str:
        what = "scans" if self.type_name in RANGE_TYPES else "tracks"
        return f"{what} on {self.topic} are dropped: {reason}"


def _qos(offered: list[QoSProfile], adapter: Adapter) -> QoSProfile:
    """Return a QoS that all publishers can serve. For lists of ids, that includes their last one if they keep it."""
    latched = bool(adapter.layout.frame_prefixes)
    lossy = any(qos.reliability == ReliabilityPolicy.BEST_EFFORT for qos in offered)
    latched = latched and all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offered)
    return QoSProfile(
        depth=_CLOUD_DEPTH if adapter.type_name == CLOUD_TYPE else TRACKS.depth,
        reliability=ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def _serves(ours: QoSProfile, wanted: QoSProfile) -> bool:
    compatible = ours.reliability in (wanted.reliability, ReliabilityPolicy.BEST_EFFORT)
    return compatible and ours.durability == wanted.durability
