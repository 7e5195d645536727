"""The decision loop and the reader, with their real threads, under clocks and sources that misbehave."""

import contextlib
import queue
import threading
import time

import pytest

from eegauthd.config import Config, SourceConfig
from eegauthd.service import loop as loop_module
from eegauthd.service import reader as reader_module
from eegauthd.service.admission import Admission, reader_wait_s, stale_after_s
from eegauthd.service.loop import Loop
from eegauthd.service.notify import Notifier
from eegauthd.service.reader import Reader
from eegauthd.service.suspend import SuspendDetector
from eegauthd.sources.connection import Absent
from tests.support.daemon import eventually
from tests.support.desk import Desk
from tests.support.signals import simulated

pytestmark = pytest.mark.live


class Running:
    """A loop that hears a simulated wearer, and publishes into a queue."""

    def __init__(self, desk):
        self.events, self.after_sending = queue.SimpleQueue(), lambda event: None
        self.loop = Loop(desk.enrolments, desk.writer, desk.memories, self, None)
        self.loop.configure(Config(sources=(SourceConfig(simulate="a"),), allow_replay=True), desk.enrolments)
        self._thread = threading.Thread(target=self.loop.run, args=(Notifier(),), daemon=True)
        self._thread.start()

    def send(self, event):
        self.events.put(event)
        self.after_sending(event)

    def until(self, **wanted):
        eventually(lambda: wanted.items() <= self.events.get(timeout=40).items())

    def next_after(self, upset):
        """The first event after `upset` has run in the loop, at a moment when someone is authenticated."""
        done = threading.Event()

        def once(event):
            if event["identity"]:
                self.events, self.after_sending = queue.SimpleQueue(), lambda event: None
                upset()
                done.set()

        self.after_sending = once
        assert done.wait(40)
        return self.events.get(timeout=40)

    def close(self):
        self.loop.stop()
        self._thread.join()
        self.loop.finish(1)


@pytest.fixture
def desk(tmp_path, model):
    desk = Desk(tmp_path, model)
    desk.enrol("a", simulated("a", 30, 0))
    return desk


def test_after_the_shortest_suspend_the_wearer_is_verified_again(desk, monkeypatch):
    asleep = []
    monkeypatch.setattr(loop_module, "SuspendDetector", lambda: SuspendDetector(lambda: sum(asleep)))
    with contextlib.closing(Running(desk)) as running:
        assert running.next_after(lambda: asleep.append(0.2))["state"] == "no_signal"
        running.until(reason="warming_up")
        running.until(identity="a")


def test_a_decision_that_took_too_long_is_not_published(desk, monkeypatch):
    at_full_speed = loop_module.decide_and_review

    def slowly(due):
        for result in at_full_speed(due):
            time.sleep(loop_module.STALE_S)
            yield result

    with contextlib.closing(Running(desk)) as running:
        event = running.next_after(lambda: monkeypatch.setattr(loop_module, "decide_and_review", slowly))
        assert event["reason"] == "overload"


def test_a_source_that_fails_after_a_slow_start_is_not_tried_without_a_pause(monkeypatch):
    connections, pauses = [reader_module.connect(SourceConfig(simulate="a"))], []

    def connect(_):
        if not connections:
            raise Absent("it is gone", "bring it back")
        return connections.pop()

    def pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 7:
            reader.stop()

    monkeypatch.setattr(reader_module, "connect", connect)
    monkeypatch.setattr(reader_module, "_SLOW_START_S", -1)
    reader = Reader(SourceConfig(), False, contextlib.nullcontext, lambda message: None)
    monkeypatch.setattr(reader._stopping, "wait", pause)
    reader.thread.start()
    reader.thread.join(20)
    assert pauses == [0, 0, 0.25, 0.5, 1, 2, 2]


def test_a_few_sources_begin_at_once_and_a_room_in_turn():
    admission = Admission()
    assert [sum(admission.take_turn(now_s, 100) for _ in range(200)) for now_s in (100, 100, 101, 500)] == [
        64,
        0,
        12,
        64,
    ]


def test_readers_that_start_together_need_no_turn_even_if_they_connect_in_bunches():
    admission = Admission()
    assert reader_wait_s(48) == 0 and all(admission.take_turn(int(reader_wait_s(k)), 100) for k in range(256))


def test_a_full_daemon_gives_no_turn_and_saves_none_up():
    admission = Admission()
    for tick in range(100):
        admission.note_backlog(tick / 10, 50)
    assert not admission.take_turn(10, 100) and not admission.take_turn(12, 100)
    admission.note_backlog(10, 0)
    assert 1 <= sum(admission.take_turn(10, 100) for _ in range(200)) <= 2


@pytest.mark.parametrize("backlogs", [[1] * 100, [50, 50, 0] * 33], ids=["a few are behind", "bursts"])
def test_a_daemon_that_keeps_catching_up_with_most_sources_is_not_full(backlogs):
    admission = Admission()
    for tick, sources in enumerate(backlogs):
        admission.note_backlog(tick / 10, sources)
    assert sum(admission.take_turn(10, 100) for _ in range(200)) == 64


def test_a_flood_that_makes_the_daemon_look_full_does_not_shut_out_one_of_a_few_sources():
    admission = Admission()
    for tick in range(100):
        admission.note_backlog(tick / 10, 20)
    assert admission.take_turn(10, 20)


def test_a_source_that_must_wait_says_that_the_daemon_is_overloaded(desk, monkeypatch):
    monkeypatch.setattr(Admission, "take_turn", lambda *_: False)
    with contextlib.closing(Running(desk)) as running:
        running.until(reason="overload")


def test_only_the_later_sources_of_a_room_are_given_up_early():
    assert {stale_after_s(place, 64) for place in range(64)} == {stale_after_s(0, 1)} == {0.75}
    assert [stale_after_s(place, 200) for place in (63, 131, 199)] == pytest.approx([0.75, 0.6, 0.45])


def test_a_source_is_dropped_when_its_samples_wait_beyond_its_own_limit(desk, monkeypatch):
    monkeypatch.setattr(loop_module, "stale_after_s", lambda place, sources: 0)
    monkeypatch.setattr(loop_module, "STALE_S", 1000)
    with contextlib.closing(Running(desk)) as running:
        running.until(reason="overload")


def test_after_an_overload_a_source_waits_its_turn(desk, monkeypatch):
    admission, asked = Admission(), []
    monkeypatch.setattr(loop_module, "Admission", lambda: admission)

    def overload():
        monkeypatch.setattr(admission, "take_turn", lambda now, running: asked.append(now) or len(asked) > 8)
        running.loop._overloaded(*running.loop.monitors.values())

    with contextlib.closing(Running(desk)) as running:
        assert running.next_after(overload)["reason"] == "overload"
        running.until(reason="warming_up")
        assert len(asked) == 9
        running.until(identity="a")
