"""`lock` as a process, on a session bus of the test's own. `loginctl` is always a stand-in."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from eegauthd.testing import FakeDaemon
from eegauthd.views.lock_command import ATTEMPTS
from tests.support.commands import cli
from tests.support.daemon import ROOT, Notices, eventually
from tests.support.impersonator import Impersonator, made

pytestmark = pytest.mark.live

SYSTEM_PYTHON = "/usr/bin/python3"
BUS = """<busconfig><type>session</type><listen>unix:path={}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
NEVER_S = 3600  # a grace that no test outlasts


class Desk:
    def __init__(self, rig):
        self.rig, self.daemon = rig, rig.closing(FakeDaemon(rig.state))
        self._locks, self._bus = rig.folder / "locks", rig.folder / "session-bus"
        self._locks.touch()
        (rig.folder / "loginctl").write_text(f'#!/bin/sh\necho "$* $EEGAUTHD_REASON" >> {self._locks}\n')
        (rig.folder / "loginctl").chmod(0o755)
        self.environment = {
            "PATH": f"{rig.folder}:{os.environ['PATH']}",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={self._bus}",
        }

    def start_desktop(self, need):
        has_bindings = shutil.which(SYSTEM_PYTHON) and not subprocess.call([SYSTEM_PYTHON, "-c", "import dbus, gi"])
        need(has_bindings, "install python3-dbus and python3-gi")
        need(shutil.which("dbus-daemon") and shutil.which("busctl"), "install dbus-daemon and systemd")
        (self.rig.folder / "session.conf").write_text(BUS.format(self._bus))
        self.rig.start("dbus-daemon", "--nofork", "--config-file", self.rig.folder / "session.conf")
        eventually(self._bus.exists)
        script = ROOT / "tests/support/notification_server.py"
        self.desktop = self.rig.start(SYSTEM_PYTHON, "-I", script, env=self.environment)
        eventually(lambda: "ready" in self.rig.log(self.desktop))

    def start(self, *options, opt_in=True, env=None, **more):
        options += ("--trust-test-events",) * opt_in
        self.process = self.rig.spawn("lock", "alice", "--json", *options, env=self.environment | (env or {}), **more)

    def arm(self, *options):
        self.start(*options)
        self.daemon.arrive("alice")
        self.until("armed")

    def rows(self, child):
        return [json.loads(line) for line in self.rig.log(child).split("\n")[:-1] if line.startswith("{")]

    def until(self, phase, saying=""):
        """The last thing that it said."""

        def last():
            rows = self.rows(self.process)
            return rows and rows[-1]["phase"] == phase and saying in rows[-1]["text"] and rows[-1]

        return eventually(last)

    def shown(self, summary):
        return eventually(lambda: [row for row in self.rows(self.desktop)[-1:] if summary in row["summary"]])[0]

    def locks(self, at_least=0):
        eventually(lambda: self._locks.read_text().count("\n") >= at_least)
        return self._locks.read_text().splitlines()


@pytest.fixture
def desk(rig):
    return Desk(rig)


def test_it_warns_locks_once_and_arms_again(desk, need):
    desk.start_desktop(need)
    desk.start("--grace", 1)
    assert not desk.until("waiting")["armed"] and desk.shown("Not armed")
    desk.daemon.arrive("alice")
    assert desk.until("armed")["armed"] and desk.shown("Armed")["lifetime_ms"] > 0
    desk.daemon.swap()
    assert not desk.until("locked")["armed"]
    locked = desk.shown("Locked")
    assert "not armed" in locked["body"] and locked["lifetime_ms"] == 0, "it must still be there after unlocking"
    desk.daemon.dropout()
    desk.daemon.die()
    assert desk.until("locked", "no daemon is heard") and desk.locks(1) == ["lock-session no_match"]
    desk.daemon.arrive("alice")
    desk.until("armed")
    desk.daemon.swap("bob")
    assert desk.locks(2)[1:] == ["lock-session someone_else"]
    shown = desk.rows(desk.desktop)
    warning = next(row for row in shown if row["summary"] == "Locking in 1 s")
    assert warning["urgency"] == 2 and shown.index(warning) < shown.index(locked)
    assert len({row["id"] for row in shown}) == 1, "each replaces the one before"


def test_trust_that_returns_within_the_grace_withdraws_the_warning(desk, need):
    desk.start_desktop(need)
    desk.arm("--grace", NEVER_S)
    desk.daemon.dropout()
    assert desk.until("warning")["armed"] and desk.shown("Locking in")
    desk.daemon.arrive("alice")
    assert desk.shown("Armed") and desk.locks() == []


def test_a_dead_daemon_locks_without_a_desktop_and_says_that_it_cannot_warn(desk):
    desk.arm("--grace", 0.2)
    desk.daemon.die()
    assert desk.locks(1) == ["lock-session daemon_silent"]
    assert desk.until("locked") and desk.rig.log(desk.process).count("no notification was shown") == 1


def test_a_hung_desktop_and_a_closed_output_stop_no_lock(desk, need):
    desk.start_desktop(need)
    desk.start("--grace", 0, stdout=subprocess.PIPE)
    desk.process.stdout.close()
    desk.daemon.arrive("alice")
    desk.shown("Armed")
    desk.desktop.send_signal(signal.SIGSTOP)
    desk.daemon.swap()
    assert len(desk.locks(1)) == 1 and desk.process.poll() is None


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_ending_it_while_armed_locks(desk, ending):
    desk.arm("--grace", NEVER_S)
    desk.process.send_signal(ending)
    desk.process.wait()
    assert desk.locks(1) == ["lock-session lock_ended"]


def test_its_own_subscription_dying_locks(desk):
    kill_thread = "signal.signal(signal.SIGUSR1, lambda *_: zmq.Context.instance().term())"
    program = f"import signal, zmq, eegauthd.cli; {kill_thread}; eegauthd.cli.main()"
    options = "--json", "--trust-test-events", "--grace", 0.2, "--state-dir", desk.rig.state
    desk.process = desk.rig.start(sys.executable, "-c", program, "lock", "alice", *options, env=desk.environment)
    desk.daemon.arrive("alice")
    desk.until("armed")
    desk.process.send_signal(signal.SIGUSR1)
    assert desk.locks(1) == ["lock-session daemon_silent"]


@pytest.mark.parametrize(("step", "opt_in", "cause"), [("arrive", False, "not live"), ("handover", True, "hand-over")])
def test_it_does_not_arm_without_an_opt_in_and_says_why(desk, step, opt_in, cause):
    systemd = desk.rig.closing(Notices(desk.rig.folder / "notify"))
    desk.start("--grace", 0, opt_in=opt_in, env={"NOTIFY_SOCKET": str(desk.rig.folder / "notify")})
    assert systemd.next().startswith(b"STATUS=Not armed") and systemd.next() == b"READY=1"
    getattr(desk.daemon, step)("alice")
    desk.until("waiting", cause)
    desk.process.terminate()
    desk.process.wait()
    assert not any(row["armed"] for row in desk.rows(desk.process)) and desk.locks() == []


def test_a_live_event_arms_and_a_stale_one_is_no_trust(desk):
    daemon, age_s = desk.rig.closing(Impersonator()), [0]
    daemon.repeat(lambda: made(age_s[0], identity="alice"))
    desk.start("--grace", 0, "--connect", daemon.endpoint, "--source", "desk", opt_in=False)
    desk.until("armed")
    age_s[0] = 60
    assert desk.locks(1) == ["lock-session stale"]


def test_it_says_why_it_ends_when_a_second_source_appears(desk):
    daemon, sources = desk.rig.closing(Impersonator()), [1]
    daemon.repeat(lambda: made(0, identity="alice", sources=sources[0]))
    desk.start("--connect", daemon.endpoint, opt_in=False)
    desk.until("armed")
    sources[0] = 2
    assert desk.until("ended", "several sources") and desk.locks(1) == ["lock-session lock_ended"]


def test_a_command_that_fails_is_tried_again_and_reported(desk):
    desk.arm("--grace", 0, "--command", "loginctl mine; exit 3")
    desk.daemon.dropout()
    assert "status 3" in desk.until("failed", "lock it yourself")["text"] and len(desk.locks()) == ATTEMPTS


def test_options_that_would_never_lock_are_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert cli("lock", "alice").refused("loginctl", "--command")
    assert cli("lock", "alice", "--command", " ").refused("empty")
    assert cli("lock", "", "--command", "true").refused("nobody")
    assert cli("lock", "alice", "--command", "true", "--grace", "inf").refused("never lock")
