"""Holds a host's answers against what the tracker asked, since a host may be anyone's program.

Each of the tracker's cycles is a *question*, and the host's proposals for it are the *answer*. Whatever the host does,
the cycles that come out of here keep three promises:

- They hold exactly the tracker's people. Whoever the host leaves out gets constant-velocity paths, the *fan*.
- Their sets have the announced size and labels. An answer in another format is replaced by the fan.
- Their stamps go forward. An answer to a cycle that has been served, or that was never asked, is dropped.

While the host is late, every question is served with the fan at once, until an answer comes promptly again.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsr_ros.health.formats import SetFormat, SetSize
from dsr_ros.health.status import Clock, Verdict, blind, degraded
from dsr_ros.health.timing import Overload, Pulse
from dsr_ros.hosts.cv import fan
from dsr_ros.hosts.runner import Cycle, Group
from dsr_ros.planar import Array
from dsr_ros.prediction import Source
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import People

DEADLINE = 0.5  # seconds for which a question waits for its answer
_PROMPT = 0.3  # seconds within which a late host must answer, to be waited for again
_PROBLEM_DURATION = 2.5  # seconds for which the status names a problem after it last occurred
_MOST_QUESTIONS = 50  # that are remembered


class Served(NamedTuple):
    """A cycle that may be repaired and published."""

    cycle: Cycle
    frame_id: str


@dataclass
class _Question:
    people: People
    frame_id: str
    asked_at: float
    is_open: bool = True
    """Whether neither it nor a later question has been served."""
    answer_number: int | None = None
    """The `Cycle.number` of its first answer."""


class HostWatch:
    """Give it every question and answer, and call `poll` several times a second. Each returns what to serve, or None.

    Where `has_tracker` says that nothing publishes questions, the answers are passed on as they come.
    """

    def __init__(self, default_table: Scene, has_tracker: Callable[[], bool], clock: Clock = time.monotonic) -> None:
        self.format = SetFormat(default_table, clock)
        self.host_is_late = False
        self._has_tracker = has_tracker
        self._clock = clock
        self._questions: deque[_Question] = deque(maxlen=_MOST_QUESTIONS)
        self._unmatched_answer: Cycle | None = None
        self._unasked_answers = Pulse(clock)
        self._overload = Overload(clock)
        self._problem = ""
        self._problem_at = -math.inf

    def ask(self, people: People, frame_id: str) -> Served | None:
        """Take in a cycle of the tracker."""
        if self._questions and people.stamp <= self._questions[-1].people.stamp:  # time has jumped back
            self._questions.clear()
        self._questions.append(_Question(people, frame_id, self._clock()))

        early_answer = self._unmatched_answer  # two topics keep no order between them
        if early_answer is not None and early_answer.people.stamp == people.stamp:
            self._unmatched_answer = None
            return self.answer(early_answer, frame_id) or self.poll()
        return self.poll()

    def answer(self, cycle: Cycle, frame_id: str) -> Served | None:
        """Take in a cycle of the host."""
        question = next((asked for asked in self._questions if asked.people.stamp == cycle.people.stamp), None)
        if question is None:
            return self._answer_without_question(cycle, frame_id)

        if question.answer_number is None:
            question.answer_number = cycle.number
            if self._clock() - question.asked_at <= _PROMPT:
                self.host_is_late = False
        elif question.answer_number != cycle.number:
            self.report_problem("cycles get two answers: more than one host may be running")

        objection = self.format.objection(cycle)
        if objection:
            self.report_problem(objection)
        if not question.is_open:
            return None
        self._overload.dropped(self._close_up_to(question) - 1)
        if objection:
            return self._serve_fan(question)
        return Served(self._with_exactly(question.people, cycle), question.frame_id)

    def poll(self) -> Served | None:
        """Serve the newest question with the fan, if the host is late."""
        open_questions = self._open_questions()
        # With a single open question, the input may be waiting for the answer, as it does in lockstep.
        if len(open_questions) > 1 and self._is_overdue() and self.format.size is not None:
            self.host_is_late = True
        if not (self.host_is_late and open_questions):
            return None
        self._close_up_to(open_questions[-1])
        return self._serve_fan(open_questions[-1])

    def report_problem(self, reason: str) -> None:
        """Name a problem of the host in the status, for a few seconds."""
        self._problem = reason
        self._problem_at = self._clock()

    def verdict(self) -> Verdict:
        """Say whether the host is serving as it should."""
        is_silent = self._is_overdue() if self._questions else self._unasked_answers.stopped()
        if is_silent or self.format.size is None:
            return blind("no proposals come from the host: it has not started yet, has ended, or hangs")
        if self.host_is_late:
            return degraded("the host does not answer in time")
        reasons = [self._overload.complaint]
        if not self.format.is_announced:
            reasons.append("the host has published no dsr/modes, so the labels have no known meaning")
        if self._clock() - self._problem_at < _PROBLEM_DURATION:
            reasons.append(self._problem)
        return degraded(*reasons)

    def _answer_without_question(self, cycle: Cycle, frame_id: str) -> Served | None:
        if self._has_tracker():
            self._unmatched_answer = cycle
            return None
        self._questions.clear()
        self.host_is_late = False
        self._unasked_answers.beat()
        objection = self.format.objection(cycle)
        if not objection:
            return Served(cycle, frame_id)
        self.report_problem(objection)
        return self._serve_fan(_Question(cycle.people, frame_id, self._clock()))

    def _open_questions(self) -> list[_Question]:
        return [question for question in self._questions if question.is_open]

    def _is_overdue(self) -> bool:
        return any(self._clock() - question.asked_at > DEADLINE for question in self._open_questions())

    def _close_up_to(self, served: _Question) -> int:
        """Close a question and those before it, and return how many that were."""
        closing = [question for question in self._open_questions() if question.people.stamp <= served.people.stamp]
        for question in closing:
            question.is_open = False
        return len(closing)

    def _serve_fan(self, question: _Question) -> Served:
        size = self.format.size
        assert size is not None  # some answer has come
        people = question.people
        groups = [self._fan(people, np.arange(len(people)), size)] if len(people) else []
        cycle = Cycle(0, people, groups, self.format.table.name, size.step, size.horizon, size.hypotheses)
        return Served(cycle, question.frame_id)

    def _with_exactly(self, people: People, cycle: Cycle) -> Cycle:
        """Return an answer for exactly these people. Those whom the host has left out get the fan."""
        if np.array_equal(people.ids, cycle.people.ids):
            return replace(cycle, people=people)
        unclaimed_rows = {track_id: row for row, track_id in enumerate(people.ids.tolist())}
        groups = []
        for group in cycle.groups:
            rows = np.array([unclaimed_rows.pop(track_id, -1) for track_id in cycle.people.ids[group.rows]])
            asked = np.flatnonzero(rows >= 0)
            if len(asked):
                groups.append(Group(rows[asked], group.proposals.take(asked), group.source))
        if unclaimed_rows:
            groups.append(self._fan(people, np.array(list(unclaimed_rows.values())), SetSize.of(cycle)))
        return replace(cycle, people=people, groups=groups)

    def _fan(self, people: People, rows: Array, size: SetSize) -> Group:
        settings = Settings(hypotheses=size.hypotheses, horizon=size.horizon, step=size.step)
        sets = fan(people.take(rows), self.format.table, settings, np.random.default_rng(abs(people.stamp)))
        return Group(rows, sets, Source.HOST_FAILED)
