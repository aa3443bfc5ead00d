"""The benchmark's floor: the same graph, passing messages of the same size, and computing nothing."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from rclpy.node import Node
from rclpy.serialization import serialize_message

from dsr_ros.messages import MessageFactory, hypotheses_message, prefixes_message, proposals_message, repairs_message
from dsr_ros.nodes.runtime.topics import HYPOTHESES, PREFIXES, PROPOSALS, REPAIRS, TRACKS, Topic
from dsr_ros.pipeline import Pipeline, repair_cycle
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame

_STAMPED = 12  # bytes up to the end of a message's stamp
_TYPICAL_OF = 15  # last cycles, of which the one with the median number of banks is kept


class Relay(Node):
    """Answers each message with saved ones, under its stamp. It neither decodes nor encodes."""

    def __init__(self, name: str, source: Topic, answers: Sequence[Topic], ignored: Sequence[Topic] = ()) -> None:
        super().__init__(f"floor_{name}")
        folder = Path(self.declare_parameter("folder", "").value)
        self._answers = [
            (self.create_publisher(t.type, t.name, t.qos), _file(folder, t).read_bytes()[_STAMPED:]) for t in answers
        ]
        self.create_subscription(source.type, source.name, self._answer, source.qos, raw=True)
        for topic in ignored:
            self.create_subscription(topic.type, topic.name, lambda _: None, topic.qos, raw=True)

    def _answer(self, data: bytes) -> None:
        for publisher, answer in self._answers:
            publisher.publish(data[:_STAMPED] + answer)


tracker = partial(Relay, "tracker", TRACKS, [PREFIXES])
host = partial(Relay, "host", PREFIXES, [PROPOSALS], [REPAIRS])
dsr = partial(Relay, "dsr", PROPOSALS, [REPAIRS, HYPOTHESES])
composed = partial(Relay, "composed", TRACKS, [HYPOTHESES])

PROCESSES = {False: [f"{__name__}:{name}" for name in ("tracker", "host", "dsr")], True: [f"{__name__}:composed"]}
"""By whether the nodes are composed."""


def save_messages(folder: Path, settings: Settings, frames: Iterable[Frame]) -> None:
    """Run the pipeline on some frames, and save the messages of a typical cycle for the relays."""
    pipeline = Pipeline(settings)
    cycles = []
    for prefixes in [p for p in map(pipeline.keeper.observe, frames) if p is not None][-_TYPICAL_OF:]:
        cycle = pipeline.runner.propose(prefixes)
        prediction, repairs = repair_cycle(cycle, settings)
        pipeline.runner.accept(repairs)
        cycles.append((prefixes, cycle, prediction, repairs))
    prefixes, cycle, prediction, repairs = sorted(cycles, key=lambda parts: parts[2].due.sum())[len(cycles) // 2]
    factory = MessageFactory()
    messages = {
        PREFIXES: prefixes_message(factory, prefixes, settings.step, settings.frame),
        PROPOSALS: proposals_message(factory, cycle, settings.frame),
        REPAIRS: repairs_message(factory, repairs, prefixes.stamp, settings.frame),
        HYPOTHESES: hypotheses_message(factory, prediction, settings.frame),
    }
    for topic, message in messages.items():
        _file(folder, topic).write_bytes(serialize_message(message))


def _file(folder: Path, topic: Topic) -> Path:
    return folder / Path(topic.name).name
