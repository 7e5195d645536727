"""The test kit: its steps, its command line, and that nothing believes it unasked."""

import asyncio
import contextlib
import itertools
import subprocess
import sys

import pytest

from eegauthd.client import Client
from eegauthd.decision.events import VALID_FOR_S
from eegauthd.testing import FakeDaemon
from tests.support.commands import cli
from tests.support.daemon import Subscriber, eventually

FAKE = sys.executable, "-m", "eegauthd.testing"


@pytest.mark.parametrize(
    ("step", "reason"), [("swap", "no_match"), ("dropout", "stalled"), ("replay", "replay"), ("die", None)]
)
def test_each_step_has_ended_trust_when_it_returns_and_trust_can_come_back(fake_daemon, step, reason):
    client = fake_daemon.client()
    assert client.latest().reason == "no_source"
    for _ in range(3):
        fake_daemon.arrive("alice")
        assert client.is_authenticated("alice")
        getattr(fake_daemon, step)()
        event = client.latest()
        assert (event and event.reason) == reason and not client.is_authenticated("alice")


def test_a_late_client_a_second_person_and_a_hand_over(fake_daemon):
    fake_daemon.swap("bob")
    strict, lenient = fake_daemon.client(), fake_daemon.async_client(accept_handover=True)
    assert strict.is_authenticated("bob") and not strict.is_authenticated("alice")
    fake_daemon.client().close()
    fake_daemon.handover("alice")
    assert asyncio.run(lenient.wait_for("alice", 0)) and not strict.is_authenticated("alice")


def test_nothing_believes_it_without_the_opt_in_and_check_has_none(fake_daemon):
    fake_daemon.arrive("alice")
    with Client(fake_daemon.endpoint) as client:
        event = eventually(client.latest)
        assert event.identity == "alice" and not client.is_authenticated("alice")
        assert event.authenticates("alice", trust_test_events=True) and not event.authenticates("alice")
    check = "check", "alice", "--state-dir", fake_daemon.state_dir
    assert cli(*check, "--timeout", 1).refused("not live")
    assert cli(*check, "--trust-test-events").status == 2


@pytest.mark.parametrize("opt_in", [[], ["--trust-test-events"]])
def test_watch_prints_changes_and_runs_its_commands_only_with_the_opt_in(rig, opt_in):
    daemon = rig.enter_context(FakeDaemon(rig.state))
    watch = rig.spawn("watch", "--changes", "--on-lost", "echo lost $EEGAUTHD_REASON", *opt_in)
    daemon.wait_for_subscriber()
    daemon.arrive("alice")
    rig.closing(Subscriber(daemon.endpoint)).take(3)
    daemon.dropout()
    eventually(lambda: "stalled" in rig.log(watch))
    watch.terminate()
    watch.wait()
    if opt_in:
        eventually(lambda: "lost samples_lost" in rig.log(watch))
    assert ("lost samples_lost" in rig.log(watch)) == bool(opt_in)
    assert rig.log(watch).count("authenticated: alice") == 1


def test_the_command_line_plays_events_that_fit_the_schema(rig):
    steps = "arrive=bob", "swap", "dropout", "replay", "handover"
    fake = rig.start(*FAKE, *steps, "--seconds", 0, "--source", "desk", stdout=subprocess.PIPE, text=True)
    subscriber = rig.subscriber(fake.stdout.readline().strip())
    subscriber.until(reason="stopping")
    said = [key for key, _ in itertools.groupby(event["identity"] or event["reason"] for event in subscriber.seen)]
    assert " ".join(said) == (
        "no_source warming_up gathering_evidence bob gathering_evidence no_match samples_lost stalled "
        "gathering_evidence replay learning alice stopping"
    )
    assert {(e["live"], e["source"], e["valid_for_s"]) for e in subscriber.seen} == {(False, "desk", VALID_FOR_S)}
    assert fake.wait() == 0


@pytest.mark.parametrize("arguments", [["leave"], ["die=alice"], ["arrive="], ["arrive", "--seconds", "nan"]])
def test_a_bad_step_is_named(arguments):
    done = subprocess.run([*FAKE, *arguments], capture_output=True, text=True)
    assert done.returncode == 2 and repr(arguments[-1]) in done.stderr


def test_it_never_takes_the_place_of_a_daemon(fake_daemon, tmp_path):
    with pytest.raises(ValueError, match="already publishes"):
        FakeDaemon(fake_daemon.state_dir)
    assert fake_daemon.client().latest()
    for name in ("endpoint", "events.sock"):
        (tmp_path / name).write_text("kept")
        with pytest.raises(ValueError, match="real daemon"):
            FakeDaemon(tmp_path)
        assert (tmp_path / name).read_text() == "kept"
        (tmp_path / name).unlink()


def test_a_deep_folder_can_be_used_again(tmp_path):
    for _ in range(2):
        with contextlib.closing(FakeDaemon(tmp_path / ("deep" * 40))) as daemon:
            assert daemon.client().latest()
