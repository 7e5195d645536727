"""What stands between the engine and a subscriber, without waiting for signal at its true pace."""

import threading

import numpy as np
import pytest

from eegauthd.decision.throttle import Throttle
from eegauthd.service.enrolment_cache import MAX_IDLE_MONTAGES
from eegauthd.storage.memories import memory_paths
from tests.support.desk import Desk, described, identities, reasons
from tests.support.signals import EPOC, simulated

ENROLLED = simulated("a", 30, 0)
FLAT = np.zeros((14, 3 * 128))


@pytest.fixture
def desk(tmp_path, model):
    return Desk(tmp_path, model)


@pytest.mark.parametrize("replaced", [False, True])
def test_the_enrolment_under_another_label_is_a_replay_and_fresh_signal_is_not(desk, replaced):
    labels = ["Cz" if name == "AF4" else name for name in EPOC.channels]
    desk.enrol("a", ENROLLED)
    if replaced:
        desk.enrol("a", simulated("a", 30, 5))
    montage, fresh = described(simulated("a", 12), labels)
    desk.connect(montage)
    assert desk.play(fresh)[-1].identity == "a"
    desk.connect(montage)
    published = desk.play(described(ENROLLED, labels)[1])
    assert not identities(published) and published[-1].reason == "replay"


def test_a_copy_that_follows_trusted_signal_ends_trust_within_seconds(desk):
    desk.enrol("a", ENROLLED)
    assert desk.play(simulated("a", 12), chunk_s=0.25)[-1].identity == "a"
    published = desk.play(ENROLLED[:, : 8 * 128], chunk_s=0.25)
    assert reasons(published[4 * 4 :]) == {"replay"}


@pytest.mark.parametrize("chunk_s", [0.25, 2])
def test_no_trust_outlives_the_lockout_of_a_replay(desk, chunk_s):
    desk.enrol("a", ENROLLED)
    desk.play(ENROLLED[:, : 10 * 128])
    published = [decision.identity or decision.reason for decision in desk.play(simulated("a", 45), chunk_s)]
    last_locked = len(published) - 1 - published[::-1].index("replay")
    assert published.index("a") - last_locked > 2 * 4, "hops, in which the wearer is verified"


@pytest.mark.parametrize("flat_at_s", [0.25, 0.5, 1])
def test_a_hand_over_that_lapses_amid_a_burst_never_passes_for_an_enrolment(desk, flat_at_s):
    desk.play(simulated("a", 3))
    desk.monitor.begin_handover("a")
    wearer = simulated("a", 36, 2)
    assert desk.play(wearer[:, : 30 * 128])[-1].identity == "a"
    burst = wearer[:, 30 * 128 :]
    start = round(flat_at_s * 128)
    burst[:5, start : start + 64] = burst[:5, start : start + 1]
    published = desk.play(burst, chunk_s=3)
    assert {decision.basis for decision in published if decision.identity} <= {"handover"}


def test_decisions_that_are_queued_when_a_hand_over_lapses_are_withheld(desk, monkeypatch):
    desk.play(simulated("a", 3))
    desk.monitor.begin_handover("a")
    wearer = simulated("a", 33, 2)
    trusted = desk.play(wearer[:, : 30 * 128])[-1]
    assert (trusted.identity, trusted.basis) == ("a", "handover")
    monkeypatch.setattr(desk.monitor.handover, "has_lapsed", lambda *_: True)
    assert not identities(desk.play(wearer[:, 30 * 128 :], chunk_s=3))


def test_a_hand_over_names_nobody_while_it_learns(desk):
    desk.enrol("a", ENROLLED)
    desk.play(simulated("c", 3))
    desk.monitor.begin_handover("b")
    assert reasons(desk.play(simulated("c", 12, 2))) == {"learning"}


def test_an_enrolment_that_is_replaced_while_its_wearer_is_trusted_counts_at_once(desk):
    desk.enrol("a", ENROLLED)
    desk.connect()
    assert desk.play(simulated("a", 12))[-1].identity == "a"
    desk.enrol("colleague", simulated("d", 20, 0))
    assert {decision.identity for decision in desk.play(simulated("a", 2, 2))} == {"a"}
    desk.enrol("a", simulated("c", 30, 0))
    assert not identities(desk.play(simulated("a", 12, 3)))
    assert desk.play(simulated("c", 20))[-1].identity == "a"


def test_only_the_person_whose_enrolment_changed_is_forgiven(desk):
    desk.enrol("a", ENROLLED)
    for attempt in range(7):
        assert "no_match" in reasons(desk.play(simulated("c", 12, attempt)))
        desk.play(FLAT)
    desk.enrol("colleague", simulated("d", 20, 0))
    published = desk.play(simulated("a", 10))
    assert not identities(published) and published[-1].reason == "throttled"
    desk.enrol("a", simulated("a", 20, 2), add=True)
    assert desk.play(simulated("a", 10, 3))[-1].identity == "a"


def test_a_refresh_that_changes_nothing_gives_a_stranger_no_new_attempt(desk):
    desk.enrol("a", ENROLLED)
    assert desk.play(simulated("c", 12))[-1].reason == "no_match"
    desk.refresh()
    assert reasons(desk.play(simulated("c", 3, 2))) == {"no_match"}


def test_the_wait_doubles_and_forgiving_is_personal():
    throttle = Throttle()
    for now in range(5):
        throttle.note(now, True)
        throttle.note(now + 0.5, False)
        assert throttle.holds("a", now + 4.9) == (now >= 3)
    throttle.forgive("b", 5)
    assert throttle.holds("a", 13.9) and not throttle.holds("a", 14) and not throttle.holds("b", 6)


def test_a_slow_disk_delays_the_authentication_and_not_the_decisions(desk):
    desk.enrol("a", ENROLLED)
    disk = threading.Event()
    desk.writer.submit(disk.wait)
    published = desk.play(simulated("a", 10), waits_for_disk=False)
    assert len(published) == 40 and not identities(published)
    disk.set()
    assert desk.play(simulated("a", 3, 2))[-1].identity == "a"


def test_a_replay_memory_that_cannot_be_read_authenticates_nobody(desk, caplog):
    desk.enrol("a", ENROLLED)
    memory_paths(desk.store.state_dir, "a")[0].mkdir(parents=True)
    assert not identities(desk.play(simulated("a", 10))) and "cannot be read" in caplog.text


@pytest.mark.parametrize(
    ("settings", "source_is_live", "live"),
    [({}, True, True), ({}, False, False), ({"allow_replay": True}, True, False)],
)
def test_only_a_checked_headset_is_live(tmp_path, model, settings, source_is_live, live):
    desk = Desk(tmp_path, model, **settings)
    desk.connect(live=source_is_live)
    assert desk.monitor.live == live


def test_a_sender_that_keeps_changing_its_labels_locks_nobody_out(desk):
    spare = ["Cz", "Fz", "Pz", "Oz", "C3"]
    with desk.enrolments.holding(EPOC.channels):
        for label in spare:
            for k in range(14):
                desk.connect(described(FLAT, [*EPOC.channels[:k], label, *EPOC.channels[k + 1 :]])[0])
        assert EPOC.channels in desk.enrolments.galleries
        assert len(desk.enrolments.galleries) <= MAX_IDLE_MONTAGES + 2
