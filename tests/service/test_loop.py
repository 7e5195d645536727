"""The decision loop and the reader, with their real threads, under clocks and sources that misbehave."""

import contextlib
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.events import Decision
from eegauthd.decision.states import Reason
from eegauthd.service import loop as loop_module
from eegauthd.service import reader as reader_module
from eegauthd.service.admission import Admission, Openings
from eegauthd.service.loop import Loop
from eegauthd.service.polling import Loan
from eegauthd.service.reader import Connected, Reader, Samples
from eegauthd.service.source_monitor import Due, SourceMonitor
from eegauthd.service.suspend import SuspendDetector
from eegauthd.sources.connection import Absent
from eegauthd.sources.lsl_socket import SocketInlet
from tests.support.daemon import eventually
from tests.support.desk import Desk
from tests.support.running import Running
from tests.support.signals import EPOC, simulated

pytestmark = pytest.mark.live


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

    def slowly(*arguments):
        for result in at_full_speed(*arguments):
            time.sleep(loop_module.STALE_S)
            yield result

    with contextlib.closing(Running(desk)) as running:
        event = running.next_after(lambda: monkeypatch.setattr(loop_module, "decide_and_review", slowly))
        assert event["reason"] == "overload"


@pytest.mark.parametrize(
    ("sources", "waited_s", "hurried"),
    [(2, 0, False), (2, 0.3, True), (1, 0.3, False)],
    ids=["prompt", "late", "alone"],
)
def test_the_loop_hurries_when_it_is_behind_with_several_sources(desk, monkeypatch, sources, waited_s, hurried):
    asked, loop = [], Loop(desk.enrolments, desk.writer, desk.memories, None, None)
    monkeypatch.setattr(loop_module, "decide_and_review", lambda due, is_behind: asked.append(is_behind()) or ())
    monkeypatch.setattr(loop_module, "awake_clock", lambda: 100 + waited_s)
    loop.monitors, loop._due = dict.fromkeys(range(sources)), [Due(None, None, arrived=100)]
    loop._decide()
    assert asked == [hurried]


def test_a_source_that_fails_after_a_slow_start_is_not_tried_without_a_pause(monkeypatch):
    connections, pauses = [reader_module.connect(SourceConfig(simulate="a"))], []

    def connect(*_):
        if not connections:
            raise Absent("it is gone", "bring it back")
        return connections.pop()

    def pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 6:
            reader.stop()

    monkeypatch.setattr(reader_module, "connect", connect)
    monkeypatch.setattr(reader_module, "_SLOW_START_S", -1)
    reader = Reader(SourceConfig(), False, contextlib.nullcontext, lambda message: None)
    monkeypatch.setattr(reader._stopping, "wait", pause)
    reader.thread.start()
    reader.thread.join(20)
    assert pauses == [0, 0.25, 0.5, 1, 2, 2]


@pytest.mark.parametrize(("running", "a_second"), [(0, 20), (100, 11), (200, 3), (250, 3)])
def test_a_few_sources_begin_at_once_and_the_rest_in_turn_by_how_full_the_room_is(running, a_second):
    admission = Admission()
    begun = [sum(admission.take_turn(now_s, running) for _ in range(200)) for now_s in (100, 100, 101, 500)]
    assert begun == [64, 0, a_second, 64]


def test_streams_that_are_found_together_open_in_turn_and_need_not_wait_again():
    openings, admission = Openings(), Admission()
    waits_s = [openings.wait_s(100, 0) for _ in range(256)]
    assert waits_s[0] == 0 and min(np.diff(waits_s)) > 0.03 and waits_s[47] < 2 and waits_s[199] < 22
    assert all(admission.take_turn(100 + wait_s, running) for running, wait_s in enumerate(waits_s))
    assert [openings.wait_s(200, 250) for _ in range(2)] == pytest.approx([0, 1 / 3])


@pytest.mark.parametrize(
    ("overloads_s", "running", "asked_s", "most"),
    [
        pytest.param([0], 200, 10, 256, id="one overload"),
        pytest.param([0, 500], 200, 510, 256, id="another much later"),
        pytest.param([0, 20], 200, 30, 160, id="another soon after"),
        pytest.param([0, 20], 200, 320, 180, id="five minutes on"),
        pytest.param([0, 20], 10, 30, 64, id="a few sources"),
    ],
)
def test_repeated_overloads_limit_the_sources_for_a_while(overloads_s, running, asked_s, most):
    admission = Admission()
    for overload_s in overloads_s:
        for dropped in range(running):
            admission.note_overload(overload_s + dropped / running, running - dropped)
    assert admission.take_turn(asked_s, most - 1) and admission.take_turn(asked_s, most) == (most == 256)


@pytest.mark.parametrize(
    ("running", "waited_s", "later_s", "affordable"),
    [(100, 0.2, 0, True), (100, 0.3, 0.3, False), (100, 0.3, 0.5, True), (47, 0.7, 0, True)],
)
def test_no_stream_is_opened_in_a_room_whose_samples_have_just_had_to_wait(running, waited_s, later_s, affordable):
    openings = Openings()
    openings.note_wait(100, waited_s)
    assert openings.can_afford_one(100 + later_s, running) == affordable


def test_a_stream_that_may_not_be_opened_says_so_and_is_opened_later(desk, rig, monkeypatch):
    free = threading.Event()
    monkeypatch.setattr(Openings, "can_afford_one", lambda *_: free.is_set())
    rig.sender(EPOC).play(simulated("a", 90))
    with contextlib.closing(Running(desk, lsl="test")) as running:
        running.until(reason="overload")
        free.set()
        running.until(identity="a")


@pytest.mark.parametrize(
    ("sources", "waits_s", "set_aside"),
    [
        pytest.param(100, [0.4] * 6, {3, 50, 99, 98, 97}, id="behind for over a second"),
        pytest.param(100, [0.4] * 4 + [0.2] + [0.4] * 4, set(), id="caught up in between"),
        pytest.param(64, [0.4] * 6, set(), id="few sources"),
    ],
)
def test_a_loop_that_cannot_catch_up_sets_a_few_aside_and_the_untrusted_first(
    desk, monkeypatch, sources, waits_s, set_aside
):
    now_s, link = [100.0], Connected(EPOC, True, False)
    monkeypatch.setattr(loop_module, "awake_clock", lambda: now_s[0])
    loop = Loop(desk.enrolments, desk.writer, desk.memories, SimpleNamespace(send=lambda event: None), None)
    with desk.enrolments.holding(EPOC.channels) as gallery:
        for k in range(sources):
            monitor = SourceMonitor(SourceConfig(name=f"s{k}"), Config(), desk.writer, desk.memories, None)
            monitor.connect(link, gallery, 0)
            monitor.last = Decision(0, Reason.NO_MATCH) if k in (3, 50) else Decision(0, None, "a")
            loop.monitors[monitor.name] = monitor
        for waited_s in waits_s:
            now_s[0] += 0.25
            loop._samples(loop.monitors["s0"], Samples([], now_s[0] - waited_s))
        for monitor in loop.monitors.values():
            loop._samples(monitor, Samples([], now_s[0]))
    assert {k for k, monitor in enumerate(loop.monitors.values()) if monitor.last.reason == "overload"} == set_aside


def test_a_source_that_must_wait_says_that_the_daemon_is_overloaded(desk, monkeypatch):
    monkeypatch.setattr(Admission, "take_turn", lambda *_: False)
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


@pytest.fixture(params=["alone", "in a crowd", "in a crowd, through liblsl"])
def polled(rig, desk, monkeypatch, request):
    """A loop that reads one LSL stream itself, once it trusts the wearer; their sender; and the loans."""
    loans = []
    if "crowd" in request.param:
        monkeypatch.setattr(loop_module, "CROWD", 0)
    if "liblsl" in request.param:
        monkeypatch.setattr(SocketInlet, "open", lambda *_: None)
    monkeypatch.setattr(reader_module, "Loan", lambda feed: loans.append(Loan(feed)) or loans[-1])
    sender = rig.sender(EPOC).play(simulated("a", 90))
    with contextlib.closing(Running(desk, lsl="test")) as running:
        running.until(identity="a")
        assert not loans[-1].ended.is_set()
        yield running, sender, loans
    eventually(lambda: not any(thread.name.startswith("source ") for thread in threading.enumerate()))


def test_a_polled_source_that_stalls_loses_trust_and_is_polled_again_when_it_returns(polled):
    running, sender, loans = polled
    first = loans[-1]
    sender.play(None)
    running.until(reason="stalled")
    eventually(first.ended.is_set)
    sender.play(simulated("a", 60))
    running.until(identity="a")
    assert not loans[-1].ended.is_set()


def test_samples_that_waited_for_their_poll_too_long_are_dropped(polled):
    running, _, _ = polled
    running.loop.post(lambda: time.sleep(loop_module.STALE_S + 0.05))
    running.until(reason="overload")


@pytest.mark.parametrize("polled", ["alone"], indirect=True)
def test_samples_that_came_while_the_whole_process_was_held_up_are_dropped(polled, monkeypatch):
    running, _, _ = polled
    poller, alarms = running.loop._poller, running.loop._poller._alarms

    def oversleep(timeout_ms):
        if timeout_ms:
            poller._alarms = alarms
            time.sleep(timeout_ms / 1000 + loop_module.STALE_S + 0.05)
        return alarms.poll(0)

    held_up = SimpleNamespace(poll=oversleep)
    assert running.next_after(lambda: setattr(poller, "_alarms", held_up))["reason"] == "overload"


def test_a_polled_source_whose_sender_closes_loses_trust(polled):
    running, sender, loans = polled
    sender.close()
    running.until(reason="no_source")
    assert loans[-1].ended.is_set()


@pytest.mark.parametrize("polled", ["alone"], indirect=True)
def test_the_loop_wakes_about_once_a_hop_and_finds_whole_hops(polled, monkeypatch):
    running, _, _ = polled
    wakes, sizes, (monitor,) = [], [], running.loop.monitors.values()
    wait = running.loop._poller.wait
    monkeypatch.setattr(running.loop._poller, "wait", lambda until_s: wakes.append(wait(until_s)))
    running.loop.post(lambda: monitor.taps.append(lambda chunk: chunk and sizes.append(chunk.samples.shape[1])))
    eventually(lambda: len(sizes) >= 12)
    assert np.median(sizes) == 32 and len(wakes) < 2 * len(sizes)


@pytest.mark.parametrize("polled", ["in a crowd, through liblsl"], indirect=True)
def test_when_the_crowd_has_gone_a_reader_takes_its_feed_back_without_a_break(polled, monkeypatch):
    running, _, loans = polled
    after = [running.next_after(lambda: monkeypatch.setattr(loop_module, "CROWD", 1))]
    after += [running.events.get(timeout=40) for _ in range(8)]
    assert loans[-1].ended.is_set() and {event["identity"] for event in after} == {"a"}
    assert set(np.diff([event["t"] for event in after])) == {0.25}
