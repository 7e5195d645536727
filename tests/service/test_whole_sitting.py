"""A real sitting of four minutes, in which the eyes open, sent to the daemon over LSL at its true pace."""

import pytest

from eegauthd.storage.store import Store
from eegauthd.storage.template_files import TemplateFiles
from tests.support.commands import cli
from tests.support.people import OWNER
from tests.support.signals import EPOC, real

pytestmark = pytest.mark.live

WORN_FROM_S, WORN_S = 72, 225
REPLAY_CHECK_S = 8  # by when the daemon has checked enough signal to say what `analyze` says at once


def test_the_daemon_keeps_the_owner_and_agrees_with_analyze(rig, data, model):
    file, state = data / "eeg" / OWNER, ("--state-dir", rig.state)
    assert cli("enroll", "owner", "--file", file, "--start", 10, "--duration", 60, *state).status == 0
    analysed = cli("analyze", file, "--start", WORN_FROM_S, "--duration", WORN_S, "--json", *state).rows
    # With the template ready, the daemon judges the stream from its first sample.
    TemplateFiles(Store(rig.state), model).templates("owner", EPOC.channels)
    rig.daemon("--lsl", "test")
    events = rig.subscriber()
    events.until(state="no_signal")
    rig.sender(EPOC).play(real(data, OWNER, WORN_FROM_S, WORN_S))
    events.until(WORN_S + 60, t=WORN_S)

    live, offline = ([event for event in log if event["t"] >= REPLAY_CHECK_S] for log in (events.seen, analysed))
    assert {(event["identity"], event["live"]) for event in live} == {("owner", True)}
    assert [(e["t"], e["identity"], e["quality"]) for e in live] == [
        (e["t"], e["identity"], e["quality"]) for e in offline
    ]
    assert [e["confidence"] for e in live] == pytest.approx([e["confidence"] for e in offline], abs=0.002)
