"""The status, on a clock that the tests turn."""

from types import SimpleNamespace

import numpy as np
import pytest

from dsr_ros.health.inputs import InputHealth, Silence, TrackerHealth
from dsr_ros.health.pipeline import PipelineHealth
from dsr_ros.health.status import PERIOD, State, StatusLog, StatusWatch, Verdict, blind, degraded
from dsr_ros.health.timing import Pulse
from dsr_ros.prediction import Source
from dsr_ros.tracks.causes import Effect

OK, DEGRADED, BLIND = State
NS = 10**9


class Clock:
    seconds = 100.0

    def __call__(self):
        return self.seconds

    @property
    def stamp(self):
        return round(self.seconds * NS)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def health(clock):
    return InputHealth("/people", lambda: "silent", clock)


@pytest.fixture
def tracker(clock, health):
    return TrackerHealth([health], clock)


def states_between(clock, health, gaps):
    """The state at the end of each gap, just before the usable message that ends it."""
    states = []
    for gap in gaps:
        clock.seconds += gap
        states.append(health.verdict().state)
        health.note_usable()
    return states


def seconds_until_blind(clock, health, action=lambda: None):
    start = clock.seconds
    while health.verdict().state != BLIND and clock.seconds - start < 60:
        clock.seconds += 0.01
        action()
    return clock.seconds - start


def test_blind_until_the_first_usable_message(clock, health):
    assert health.verdict() == (BLIND, "silent")
    health.note_usable()
    assert health.verdict() == (OK, "")


@pytest.mark.parametrize(
    "gaps",
    [[0.1] * 9, [0.02] * 50, [0.1] * 9 + [5.0], [5.0, 0.1, 0.1, 5.0], [60.0] * 5],
    ids=["10 Hz", "50 Hz", "just after an outage", "after two outages", "a message a minute"],
)
def test_a_dead_tracker_is_told_within_a_second(clock, health, gaps):
    states_between(clock, health, [0, *gaps])
    assert 0.75 < seconds_until_blind(clock, health) < 1 - PERIOD


@pytest.mark.parametrize("burst", [[], [0.001, 0.001]], ids=["one message", "one person a message"])
def test_a_slow_tracker_is_given_three_of_its_periods(clock, health, burst):
    states_between(clock, health, [1.6, *burst] * 3)
    assert set(states_between(clock, health, [1.6, *burst] * 3)) == {OK}
    assert seconds_until_blind(clock, health) == pytest.approx(4.8, abs=0.03)


@pytest.mark.parametrize("every", [2, 10, 25], ids=lambda n: f"every {n} messages")
def test_a_good_source_does_not_hide_one_whose_people_are_lost(clock, health, every):
    states = []
    for _ in range(5):
        health.note_problem(Effect.BLIND, "no transform")
        states += states_between(clock, health, [0.1] * every)
    assert set(states[2 * every :]) == {BLIND} and health.verdict().reason == "/people: no transform"


def test_sight_returns_soon_after_a_loss_however_many_came_before(clock, health):
    for _ in range(4):
        health.note_problem(Effect.BLIND, "no transform")
        assert states_between(clock, health, [0.1] * 80)[10:14:3] == [BLIND, OK]


@pytest.mark.parametrize(
    ("stamp", "now", "simulated", "words"),
    [
        (995, 1000, False, "5.0 s behind the node's clock"),
        (1005, 1000, False, "5.0 s ahead of the node's clock"),
        (42, 1.8e9, False, "set use_sim_time"),
        (1.8e9, 42, True, "must stamp with /clock"),
        (42, 0, True, "nothing publishes /clock"),
    ],
)
def test_stamps_far_from_the_clock_are_degraded(health, tracker, stamp, now, simulated, words):
    health.note_usable()
    tracker.skew.compare(int(stamp * NS), int(now * NS), simulated)
    assert tracker.verdict().state == DEGRADED and words in tracker.verdict().reason


def test_ordinary_delay_and_one_stray_stamp_are_not(health, tracker):
    health.note_usable()
    states = []
    for behind in (0.4, 60, 0.4, 60, 60, 0.4):
        tracker.skew.compare(int((1000 - behind) * NS), 1000 * NS, True)
        states.append(tracker.verdict().state)
    assert states == [OK, OK, OK, OK, DEGRADED, OK]


def test_dropping_cycles_is_degraded_while_it_lasts(clock, health, tracker):
    health.note_usable()
    tracker.overload.dropped(1)
    assert tracker.verdict().state == OK
    tracker.overload.dropped(2)
    states = []
    for _ in range(5):
        states_between(clock, health, [0.5])
        states.append(tracker.verdict().state)
    assert states == [DEGRADED] * 4 + [OK]


def test_each_input_is_judged_under_its_topic_and_recovers_by_itself(clock):
    front, back = (InputHealth(topic, lambda topic=topic: f"no {topic}", clock) for topic in ("/front", "/back"))
    tracker = TrackerHealth([front, back], clock)
    front.note_usable()
    assert tracker.verdict() == (BLIND, "no /back")
    back.note_usable()
    front.note_problem(Effect.DEGRADED, "late")
    assert tracker.verdict() == (DEGRADED, "/front: late")
    back.note_problem(Effect.BLIND, "covered")
    assert tracker.verdict() == (BLIND, "/back: covered")
    clock.seconds += 1.3
    assert tracker.verdict() == (BLIND, "no /front; no /back")
    front.note_usable()
    back.note_usable()
    assert tracker.verdict() == (OK, "")


class Graph:
    """A tracker node that reports every cycle, and a host with the verdict that a test gives it."""

    def __init__(self, clock):
        self.clock, self.has_tracker_node, self.host = clock, True, Verdict()
        self.health = PipelineHealth(lambda: self.has_tracker_node, lambda: self.host, clock)

    def cycle(self, source=Source.HOST):
        self.clock.seconds += 0.1
        self.report()
        self.health.served(np.array([source], np.uint8))
        return self.health.verdict()

    def report(self, verdict=Verdict()):  # noqa: B008
        self.health.report(verdict)


@pytest.fixture
def graph(clock):
    made = Graph(clock)
    assert {made.cycle() for _ in range(6)} == {(OK, "")}
    return made


def test_the_tracker_node_s_verdict_is_passed_on(graph):
    for verdict in (degraded("old stamps"), blind("no transform")):
        graph.report(verdict)
        assert graph.health.verdict() == verdict


def test_sight_returns_only_with_new_sets(graph):
    graph.report(blind("silent"))
    graph.report()
    assert graph.health.verdict().state == BLIND
    assert graph.cycle().state == OK


@pytest.mark.parametrize("still_listed", [True, False], ids=["killed", "ended"])
def test_a_tracker_node_that_is_gone_is_told_within_a_second(clock, graph, still_listed):
    graph.has_tracker_node = still_listed
    assert seconds_until_blind(clock, graph.health) < 1 - PERIOD
    assert "tracker_node" in graph.health.verdict().reason
    graph.report()
    assert graph.health.verdict().state == BLIND  # back, but the sets are the old ones


def test_the_host_s_verdict_is_passed_on(graph):
    for graph.host in (degraded("no map"), blind("no proposals")):
        assert graph.cycle() == graph.host


@pytest.mark.parametrize(
    ("source", "state"), [(Source.WARMING_UP, OK), (Source.HOST_FAILED, DEGRADED), (Source.OUTSIDE_SCENE, DEGRADED)]
)
def test_who_made_the_sets(graph, source, state):
    assert graph.cycle(source=source).state == state
    assert graph.cycle().state == OK


def test_with_no_tracker_node_the_host_decides(clock, graph):
    graph.has_tracker_node = False
    clock.seconds += 2
    graph.health.served(np.zeros(0, np.uint8))
    assert graph.health.verdict() == (OK, "")


def test_a_listener_takes_silence_and_unknown_states_as_blind(clock):
    watch = StatusWatch(clock)
    assert watch.verdict().state == BLIND
    watch.hear(SimpleNamespace(state=1, reason="late"))
    assert watch.verdict() == (DEGRADED, "late")
    assert seconds_until_blind(clock, watch) == pytest.approx(1, abs=0.02)
    watch.hear(SimpleNamespace(state=9, reason="new"))
    assert watch.verdict() == (BLIND, "new")


def test_the_log_gets_changes_and_reminders(clock):
    log, logged = StatusLog(clock), []
    for second, state in enumerate([BLIND] * 2 + [OK] * 8 + [BLIND, OK] * 2 + [BLIND] * 36):
        if log.wants(Verdict(state)):
            logged.append((second, state))
        clock.seconds += 1
    assert logged == [(10, BLIND), (13, OK), (16, BLIND), (46, BLIND)]
    assert not log.wants(blind("another reason"))
    clock.seconds += 5
    assert log.wants(blind("another reason"))


@pytest.mark.parametrize(("period", "wait"), [(0.1, 0.3), (1.6, 2.4), (8.0, 3.0)])
def test_a_silence_is_an_empty_room_once_a_message_is_overdue(clock, period, wait):
    messages = Pulse(clock)
    room = Silence(messages)
    for _ in range(4):
        clock.seconds += period
        messages.beat()
        room.restart(clock.stamp)
    while not (room.is_quiet(clock.stamp) and room.is_overdue(period)):
        clock.seconds += 0.01
    assert room.seconds == pytest.approx(wait, abs=0.02)
    assert not room.is_quiet(clock.stamp)  # simulated time is paused
    assert not room.is_quiet(NS) and room.is_quiet(2 * NS)  # and starts again
    assert room.seconds == pytest.approx(wait + 1, abs=0.02)


@pytest.mark.parametrize("jump", [5.0, -5.0], ids=["pause", "rewind"])
def test_input_without_ids_is_blind_until_a_walker_could_have_been_found(clock, health, jump):
    stamp = clock.stamp
    for _ in range(2):
        states = []
        for _ in range(20):
            stamp += NS // 10
            health.note_frame(stamp, has_ids=False)
            health.note_usable()
            states.append(health.verdict().state)
        assert states == [BLIND] * 12 + [OK] * 8
        stamp += round(jump * NS)
