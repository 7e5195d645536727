"""`watch --on-lost` runs whenever trust can no longer be vouched for."""

import signal
import subprocess

import pytest

from tests.support.daemon import eventually
from tests.support.impersonator import Impersonator, made


class Watched:
    def __init__(self, rig, **options):
        self.event, self._notes = {"padding": "x" * 9000}, rig.folder / "notes"
        self._notes.touch()
        self.sent = 0
        self.publisher = rig.closing(Impersonator())
        self.publisher.repeat(self._next)

        hooks = (
            "--on-authenticated",
            f"echo in >> {self._notes}",
            "--on-lost",
            f"echo $EEGAUTHD_REASON >> {self._notes}",
        )
        self.watch = rig.spawn("watch", "--json", "--connect", self.publisher.endpoint, *hooks, **options)
        self.noted("in")

    def _next(self):
        self.sent += 1
        return made(**{"valid_for_s": 20} | self.event)

    def noted(self, *lines):
        eventually(lambda: len(self._notes.read_text().split()) >= len(lines), 20)
        assert tuple(self._notes.read_text().split()) == lines


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGKILL])
def test_when_watch_is_ended(rig, number):
    watched = Watched(
        rig, preexec_fn=lambda: [signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)]
    )
    watched.watch.send_signal(number)
    watched.noted("in", "watch_ended")
    assert watched.watch.wait(20)


def test_when_nobody_reads_its_output(rig):
    watched = Watched(rig, stdout=subprocess.PIPE)
    pipe_is_full = watched.sent + 20
    eventually(lambda: watched.sent > pipe_is_full)
    watched.event = {"state": "rejected", "identity": None, "reason": "no_match"}
    watched.noted("in", "no_match")
    watched.watch.terminate()
    assert watched.watch.wait(20)


def test_when_its_output_is_closed(rig):
    watched = Watched(rig, stdout=subprocess.PIPE)
    watched.watch.stdout.close()
    watched.noted("in", "watch_ended")


def test_when_the_daemon_falls_silent(rig):
    watched = Watched(rig)
    watched.event = {"valid_for_s": 1.5}
    shortened = watched.sent + 2
    eventually(lambda: watched.sent > shortened)
    watched.publisher.close()
    watched.noted("in", "daemon_silent")
