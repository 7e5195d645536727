"""From a sender to a subscriber, through the daemon as a process."""

import re
import signal
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from tests.support.daemon import eventually
from tests.support.people import CAP_OWNER, CAP_STRANGER, OWNER, STRANGER
from tests.support.signals import EPOC, enrol, real, simulated

pytestmark = pytest.mark.live


def test_a_real_owner_then_a_stranger_then_silence_then_the_owner_again(rig, data):
    assert rig.run("enroll", "owner", "--file", data / "eeg" / OWNER, "--start", 10, "--duration", 60).status == 0
    rig.daemon("--lsl", "test", "--publish", "tcp://127.0.0.1:5577")
    events = rig.subscriber("tcp://127.0.0.1:5577")
    events.until(state="no_signal")
    sender = rig.sender(EPOC).play(real(data, OWNER, 75, 50))
    assert events.until(identity="owner")["live"]
    sender.play(real(data, STRANGER, 75, 50))
    events.until(state="rejected")
    sender.play(None)
    events.until(state="no_signal")
    sender.play(real(data, OWNER, 130, 45))
    assert events.until(reason="warming_up")["confidence"] == 0
    events.until(identity="owner")
    assert all(b["seq"] == a["seq"] + 1 and b["t"] >= a["t"] for a, b in pairwise(events.seen))


@pytest.mark.parametrize(
    ("device", "owner", "stranger"),
    [
        (None, OWNER, STRANGER),
        ("emotiv-epoc", OWNER, STRANGER),
        ("openbci-cyton", CAP_OWNER, CAP_STRANGER),
        ("cgx-quick20", CAP_OWNER, CAP_STRANGER),
    ],
)
def test_replayed_recordings_accept_their_owner_and_reject_a_stranger(rig, data, device, owner, stranger):
    from eegauthd.headsets.profiles import profile

    worn = ["--device", device] if device and device != "emotiv-epoc" else []
    if worn:
        from eegauthd.recordings.opening import open_recording

        columns = open_recording(data / "eeg" / owner).layout.columns
        worn = ["--channels", ",".join(name if name in profile(device).channels else "-" for name in columns)]
    assert rig.run("enroll", "owner", "--file", data / "eeg" / owner, "--duration", 70, *worn).status == 0
    events = rig.subscriber()
    for file, wanted in ((owner, {"identity": "owner"}), (stranger, {"state": "rejected"})):
        replay = rig.spawn("replay", data / "eeg" / file, "--start", 72, *(["--as", device] if device else []))
        advice = eventually(lambda replay=replay: re.search(r"eegauthd run (.*)\n", rig.log(replay)))[1]
        assert ("network can read" in rig.log(replay)) == ("--lsl" in advice)
        daemon = rig.daemon(*advice.split())
        events.seen.clear()
        assert not events.until(**wanted)["live"]
        assert file == owner or not any(event["identity"] for event in events.seen)
        daemon.terminate()
        events.until(reason="stopping")
        assert daemon.wait() == 0
        replay.kill()


def test_situation_12_and_15_a_frozen_or_closed_sender_ends_trust_and_is_picked_up_again(rig):
    enrol(rig.state, "a")
    rig.daemon()
    events, sender = rig.subscriber(), rig.sender(EPOC).play(simulated("a", 60))
    events.until(identity="a")
    sender.play(None)
    assert events.until(state="no_signal")["reason"] == "stalled"
    sender.play(simulated("a", 60, 2))
    events.until(identity="a")
    sender.close()
    events.until(state="no_signal")
    rig.sender(EPOC).play(simulated("a", 60, 3))
    assert events.until(state="verifying")["confidence"] == 0
    events.until(identity="a")


def test_situation_16_a_stream_that_never_sends_does_not_block_shutdown(rig):
    sender = rig.sender(EPOC)
    daemon = rig.daemon()
    eventually(sender.outlet.have_consumers)
    daemon.terminate()
    assert daemon.wait(20) == 0


def test_nan_is_a_fault_and_starts_no_lockout(rig):
    enrol(rig.state, "a")
    rig.daemon()
    events, sender = rig.subscriber(), rig.sender(EPOC).play(simulated("a", 60))
    events.until(identity="a")
    sender.play(np.full((14, 9000), np.nan))
    events.until(reason="bad_electrodes")
    sender.play(simulated("a", 60, 2))
    events.until(identity="a")
    assert "rejected" not in {event["state"] for event in events.seen}


def test_sources_are_independent_and_a_bad_one_says_why(rig):
    enrol(rig.state, "a")
    tables = "".join(
        f'[[sources]]\nname = "{name}"\nlsl = "{name}"\n' for name in ("good", "stranger", "flood", "slow", "mute")
    )
    daemon = rig.daemon(*rig.config(tables))
    rig.sender(EPOC, name="good").play(simulated("a", 60))
    rig.sender(EPOC, name="stranger").play(simulated("c", 60))
    rig.sender(EPOC, name="flood", true_rate_hz=2000).play(simulated("d", 400))
    rig.sender(EPOC, name="slow", true_rate_hz=64).play(simulated("e", 60))
    rig.sender(EPOC, name="mute")
    assert rig.subscriber(topic="identity/good/").until(identity="a")["sources"] == 5
    rig.subscriber(topic="identity/stranger/").until(state="rejected")
    rig.subscriber(topic="identity/slow/").until(reason="source_refused")
    assert re.search(r"declares 128 Hz but delivers 6\d", rig.log(daemon))
    assert rig.run("check", "a").refused("--source")
    assert rig.run("check", "a", "--source", "stranger", "--timeout", 2).refused("not authenticated")
    assert rig.run("check", "a", "--source", "good").status == 0


def test_a_backlog_is_never_published_as_fresh(rig):
    enrol(rig.state, "a")
    daemon = rig.daemon()
    events = rig.subscriber()
    rig.sender(EPOC).play(simulated("a", 90))
    events.until(identity="a")
    daemon.send_signal(signal.SIGSTOP)
    eventually(
        lambda: (datetime.now().astimezone() - datetime.fromisoformat(events.skip_backlog()["time"])).seconds >= 3
    )
    daemon.send_signal(signal.SIGCONT)
    # One event may have been on its way out, with its old time, when the process was stopped.
    assert [event["identity"] for event in events.take(4)[1:]] == [None] * 3
    events.until(identity="a")
