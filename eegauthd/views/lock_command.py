"""Running the command that locks the screen, even if the process that should order it is killed."""

import contextlib
import os
import subprocess
from typing import NamedTuple

from eegauthd.errors import printable
from eegauthd.service.standby import standby_script

_STANDING_BY = standby_script("lock_ended")  # The command is started behind it as soon as the lock arms.
_STDERR = 2

ATTEMPTS = 3  # Not without end: a command that locks and also fails would shut its user out.
_RETRY_S = 2.0
_LAST_WAIT_S = 2.0


class Failure(NamedTuple):
    status: int
    will_retry: bool


class LockCommand:
    """A shell command. It is never waited for, since many screen lockers run until they are unlocked."""

    def __init__(self, command: str, name: str) -> None:
        self._command = command
        # systemd's variables are left out, so that the command cannot speak for this service.
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(("NOTIFY_", "WATCHDOG_"))}
        self._environment = inherited | {"EEGAUTHD_IDENTITY": name, "EEGAUTHD_REASON": ""}
        self._standby: subprocess.Popen[bytes] | None = None
        self._running: subprocess.Popen[bytes] | None = None
        self._children: list[subprocess.Popen[bytes]] = []
        self._reason = ""
        self._attempts_left = 0
        self._retry_at_s: float | None = None

    def stand_by(self) -> None:
        """From now on the command runs at `run`, or when this process ends. An earlier run is no longer retried."""
        self._running = self._retry_at_s = None
        if self._standby is None or self._standby.poll() is not None:
            self._standby = self._start()

    def run(self, reason: str) -> None:
        """The command finds the reason in $EEGAUTHD_REASON."""
        self._reason, self._attempts_left = reason, ATTEMPTS
        self._attempt()

    def failure(self, now_s: float) -> Failure | None:
        """To be asked often. It reports each failed attempt once, and makes the next one when that is due."""
        if self._retry_at_s is not None and now_s >= self._retry_at_s:
            self._attempt()
        status = self._running.poll() if self._running else None
        if not status:
            return None
        self._running = None
        self._retry_at_s = now_s + _RETRY_S if self._attempts_left else None
        return Failure(status, will_retry=bool(self._attempts_left))

    def wait_briefly(self) -> None:
        """Before this process ends, so that an ordinary command has run by then."""
        if self._running:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._running.wait(_LAST_WAIT_S)

    def _attempt(self) -> None:
        self.stand_by()  # It is a new one if someone has killed the one that waited.
        self._running, self._standby = self._standby, None
        self._attempts_left -= 1
        if self._running and self._running.stdin:
            with contextlib.suppress(OSError), self._running.stdin as order:
                order.write(f"{printable(self._reason):.200}\n".encode())

    def _start(self) -> "subprocess.Popen[bytes]":
        """In a session of its own, which Ctrl-C and a closed terminal do not reach."""
        arguments = ["/bin/sh", "-c", _STANDING_BY, "eegauthd", self._command]
        child = subprocess.Popen(
            arguments, env=self._environment, stdin=subprocess.PIPE, stdout=_STDERR, start_new_session=True
        )
        self._children = [child, *(other for other in self._children if other.poll() is None)]
        return child
