"""Whatever a host does, the served cycles hold everyone, with known labels, and go forward in time."""

from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.health.answers import HostWatch
from dsr_ros.health.status import State
from dsr_ros.hosts.runner import Cycle, Group
from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.messages import cycle_from, proposals_message
from dsr_ros.pipeline import repair_cycle
from dsr_ros.prediction import Source
from dsr_ros.repair import Proposals
from dsr_ros.scene import Kind, Mode, Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import People

OK, DEGRADED, BLIND = State
PERIOD = 0.2
MOCK = Scene("mock", [Mode(f"m{label}", Kind.BEARING, bearing=float(label)) for label in range(4)])


def people_at(stamp, ids):
    count = len(ids)
    zeros = np.zeros((count, 2), np.float32)
    return People(
        stamp, np.array(list(ids), object), np.arange(count, dtype=np.uint64), zeros + 1.0, zeros, np.full(count, stamp)
    )


class World:
    """A tracker, a host that the test plays, and all that was served, with the state at that moment."""

    def __init__(self, table=MOCK):
        self.now, self.number, self.served, self.asked, self.later, self.states = 100.0, 0, [], {}, [], []
        self.watch = HostWatch(open_scene(), lambda: True, lambda: self.now)
        if table:
            self.watch.format.announce(table)

    def proposals(self, people, n=8, scene="mock", label=3):
        self.number += 1
        shape = (len(people), n)
        sets = Proposals(np.full(shape, label), np.ones(shape), np.zeros((*shape, 5, 2), np.float32), np.zeros(shape))
        groups = [Group(np.arange(len(people)), sets, Source.HOST)] if len(people) else []
        return proposals_message(BAG_FACTORY, Cycle(self.number, people, groups, scene, 0.1, 5, n), "map")

    def send(self, message, delay=0.0):
        self.later.append((self.now + delay, message))

    def good(self, people):
        self.send(self.proposals(people))

    def note(self, served):
        if served:
            self.served.append((self.watch.verdict().state, repair_cycle(served.cycle, Settings())[0]))

    def play(self, cycles, host, ids="ab"):
        self.served, self.states = [], []
        for _ in range(cycles):
            people = people_at(round(self.now * 1e9), ids() if callable(ids) else ids)
            self.asked[people.stamp] = people.ids.tolist()
            self.note(self.watch.ask(people, "map"))
            host(people)
            for _ in range(4):
                self.now += PERIOD / 4
                ready = [message for time, message in self.later if time <= self.now]
                self.later = [(time, message) for time, message in self.later if time > self.now]
                for message in ready:
                    cycle, _ = cycle_from(message, self.watch.format.table_named(message.scene))
                    self.note(self.watch.answer(cycle, "map"))
                self.note(self.watch.poll())
                self.states.append(self.watch.verdict().state)
        return self

    def sources(self):
        return [prediction.source.tolist() for _, prediction in self.served]


@pytest.fixture
def world():
    made = World()
    assert set(made.play(5, made.good).states) == {OK}
    return made


def test_someone_whom_the_host_leaves_out_gets_the_fan_and_one_whom_it_invents_is_dropped(world):
    world.play(3, lambda people: world.good(people_at(people.stamp, "xb")))
    assert world.sources() == [[Source.HOST_FAILED, Source.HOST]] * 3


def test_a_repeated_answer_is_dropped(world):
    def twice(people):
        message = world.proposals(people)
        world.send(message)
        world.send(message, delay=0.5)

    assert len(world.play(10, twice).served) == 10 and set(world.states) == {OK}


def test_an_answer_that_overtakes_its_question_is_served(world):
    people = people_at(round(world.now * 1e9), "a")
    assert world.watch.answer(cycle_from(world.proposals(people), MOCK)[0], "map") is None
    assert world.watch.ask(people, "map").cycle.groups[0].source == Source.HOST


@pytest.mark.parametrize(("change", "words"), [({"n": 9}, "9 paths"), ({"scene": "other"}, "'other'")])
def test_an_unannounced_format_is_never_passed_on(world, change, words):
    world.play(40, lambda people: world.send(world.proposals(people, **change)))
    assert set(world.states) == {DEGRADED} and words in world.watch.verdict().reason
    assert {(prediction.scene, prediction.modes.shape) for _, prediction in world.served} == {("mock", (2, 8))}


def test_a_host_that_announces_itself_again_may_change_its_size(world):
    world.watch.format.announce(MOCK)
    world.play(3, lambda people: world.send(world.proposals(people, n=9)))
    assert set(world.states) == {OK} and world.served[0][1].modes.shape == (2, 9)


def test_a_host_with_no_table_is_served_but_not_ok():
    world = World(table=None)
    assert len(world.play(5, world.good).served) == 5
    assert set(world.states) == {DEGRADED} and "dsr/modes" in world.watch.verdict().reason


@pytest.mark.parametrize("table", [MOCK, open_scene()], ids=["same scene", "another scene"])
def test_a_second_host_is_named_and_the_first_takes_over_again_once_it_has_gone(world, table):
    def both(people):
        world.send(world.proposals(people, n=4, scene=table.name))
        world.good(people)

    world.watch.format.announce(table)
    assert set(world.play(10, both).states) == {DEGRADED}
    world.play(30, world.good).play(5, world.good)
    assert set(world.states) == {OK} and world.sources() == [[Source.HOST] * 2] * 5
    assert world.watch.format.is_restored == (table is not MOCK)


@pytest.mark.parametrize("delay", [0.8, 1e9], ids=["slow", "dead"])
def test_a_late_host_is_steadily_replaced_until_it_is_prompt_again(world, delay):
    def late(people):
        world.send(world.proposals(people), delay)

    assert BLIND not in world.play(5, late).states
    assert set(world.play(20, late).states) == {DEGRADED} and len(world.served) == 20
    assert world.play(3, world.good).states[-1] == OK and world.sources()[-1] == [Source.HOST] * 2


def test_a_host_that_skips_cycles_keeps_its_job_and_is_degraded(world):
    world.play(12, lambda people: people.stamp // 200_000_000 % 2 and world.good(people))
    assert world.sources()[-3:] == [[Source.HOST] * 2] * 3 and "dropped" in world.watch.verdict().reason


def test_a_host_that_never_answered_is_waited_for():
    world = World()
    assert set(world.play(20, lambda _: None).states) == {BLIND} and not world.served


def test_a_single_unanswered_cycle_is_blind_and_is_left_to_the_host(world):
    people = people_at(round(world.now * 1e9), "a")
    world.watch.ask(people, "map")
    world.now += 5
    assert world.watch.poll() is None and world.watch.verdict().state == BLIND
    assert world.watch.answer(cycle_from(world.proposals(people), MOCK)[0], "map")


def test_when_the_trackers_time_jumps_back_the_sets_follow_it(world):
    people = people_at(10**9, "a")
    world.watch.ask(people, "map")
    assert world.watch.answer(cycle_from(world.proposals(people), MOCK)[0], "map").cycle.people.stamp == 10**9


def test_with_no_tracker_the_answers_alone_decide():
    now = [0.0]
    watch = HostWatch(MOCK, lambda: False, lambda: now[0])
    watch.format.announce(MOCK)
    assert watch.answer(cycle_from(World().proposals(people_at(5, "a")), MOCK)[0], "map")
    assert watch.verdict().state == OK
    now[0] += 0.9
    assert watch.verdict().state == BLIND


@pytest.mark.parametrize("seed", range(10))
def test_a_host_that_misbehaves_at_random_breaks_no_promise(world, seed):
    rng = np.random.default_rng(seed)

    def some_ids(choices="abcd"):
        return rng.choice(list(choices), rng.integers(4), replace=False).tolist()

    def host(people):
        for _ in range(rng.choice([0, 1, 1, 1, 1, 2])):
            faults = rng.random(7) < 0.04
            claimed = people_at(people.stamp, some_ids("abxy")) if faults[0] else people
            if faults[1]:
                claimed = replace(claimed, stamp=claimed.stamp + int(rng.integers(-5, 5)) * 200_000_000)
            size, scene, label = 3 if faults[2] else 8, "other" if faults[3] else "mock", 9 if faults[4] else 3
            message = world.proposals(claimed, size, scene, label)
            if faults[5]:
                message.proposals = []
            world.send(message, rng.uniform(0, 2) if faults[6] else 0.0)

    world.play(100, host, some_ids)
    stamps = [prediction.people.stamp for _, prediction in world.served]
    assert stamps == sorted(set(stamps)) and np.diff(stamps).max() <= 1e9
    for _, prediction in world.served:
        assert prediction.people.ids.tolist() == world.asked[prediction.people.stamp]
        assert prediction.scene == "mock" and prediction.modes.shape[1] == 8 and (prediction.modes < len(MOCK)).all()
        assert prediction.weights.sum(axis=1) == pytest.approx(1)
    assert world.play(20, world.good).states[-1] == OK
