"""Telling the user what the lock does: on stdout, as a desktop notification, and to systemd.

A full pipe or a hung desktop must not delay a lock, so each is served by a thread of its own.
"""

import contextlib
import html
import json
import os
import queue
import subprocess
import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from eegauthd.errors import brief, printable
from eegauthd.service.notify import Notifier

_STDOUT, _STDERR = 1, 2
_MOST_WAITING = 64
_BUS_PATIENCE_S = 3
_LAST_WAIT_S = 1.0

# From the Desktop Notifications Specification.
_SERVICE, _OBJECT = "org.freedesktop.Notifications", "/org/freedesktop/Notifications"
_NORMAL, _CRITICAL = 1, 2
_UNTIL_DISMISSED, _BRIEFLY_MS = 0, 3000


@dataclass(frozen=True)
class Notice:
    phase: str
    armed: bool
    headline: str
    detail: str
    reason: str | None = None
    urgent: bool = False
    passing: bool = False  # It leaves the screen by itself.

    def __str__(self) -> str:
        return printable(f"{self.headline}: {self.detail}")


def _write(descriptor: int, line: str) -> None:
    """Not through sys.stdout, whose lock a blocked write would hold when the program ends."""
    unwritten = f"{line}\n".encode()
    with contextlib.suppress(OSError):  # The lock goes on without a reader.
        while unwritten:
            unwritten = unwritten[os.write(descriptor, unwritten) :]


class _Desktop:
    """One notification, which each notice replaces. It is sent by `busctl`, which is installed beside `loginctl`."""

    def __init__(self) -> None:
        self._shown = 0  # its id
        self._failing = False

    def show(self, notice: Notice) -> None:
        body = printable(f"{notice.detail[:1].upper()}{notice.detail[1:]}.").replace("`", "")
        hints = [1, "urgency", "y", _CRITICAL if notice.urgent else _NORMAL]
        lifetime_ms = _BRIEFLY_MS if notice.passing else _UNTIL_DISMISSED
        text = [notice.headline, html.escape(body, quote=False)]  # The body may hold markup.
        arguments = ["eegauthd", self._shown, "system-lock-screen", *text, 0, *hints, lifetime_ms]
        command = ["busctl", "--user", "call", "--", _SERVICE, _OBJECT, _SERVICE, "Notify", "susssasa{sv}i"]
        try:
            done = subprocess.run(
                [*command, *map(str, arguments)], capture_output=True, text=True, timeout=_BUS_PATIENCE_S, check=True
            )
            self._shown, self._failing = int(done.stdout.removeprefix("u ")), False
        except subprocess.CalledProcessError as error:
            self._warn(error.stderr.strip()[:160])
        except subprocess.TimeoutExpired:
            self._warn("the desktop does not answer")
        except (OSError, ValueError) as error:
            self._warn(f"busctl: {brief(error)}")

    def _warn(self, cause: str) -> None:
        if not self._failing:
            remedy = "the lock works without it; to be warned, run this in a desktop session"
            _write(_STDERR, printable(f"warning: no notification was shown ({cause}); {remedy}"))
        self._failing = True


class _Courier:
    """Delivers notices on its own thread. If it falls behind, the oldest are dropped."""

    def __init__(self, deliver: Callable[[Notice], None]) -> None:
        self._deliver = deliver
        self._waiting: queue.SimpleQueue[Notice | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="notices", daemon=True)
        self._thread.start()

    def send(self, notice: Notice) -> None:
        if self._waiting.qsize() >= _MOST_WAITING:
            with contextlib.suppress(queue.Empty):
                self._waiting.get_nowait()
        self._waiting.put(notice)

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join(_LAST_WAIT_S)

    def _work(self) -> None:
        while notice := self._waiting.get():
            self._deliver(notice)


class Notices:
    """`say` returns at once."""

    def __init__(self, as_json: bool, systemd: Notifier) -> None:
        self._as_json, self._systemd = as_json, systemd
        self._couriers = [_Courier(self._print), _Courier(_Desktop().show)]

    def say(self, notice: Notice) -> None:
        self._systemd.send(f"STATUS={notice}")
        for courier in self._couriers:
            courier.send(notice)

    def close(self) -> None:
        """Gives the last notices a moment to leave."""
        for courier in self._couriers:
            courier.close()

    def _print(self, notice: Notice) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        row = {"time": time, "phase": notice.phase, "armed": notice.armed, "reason": notice.reason, "text": str(notice)}
        _write(_STDOUT, json.dumps(row) if self._as_json else str(notice))
