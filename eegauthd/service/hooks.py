"""Running the user's commands when trust begins and ends. Names reach a command through its environment only."""

import contextlib
import os
import subprocess

from eegauthd.client.event import Event
from eegauthd.client.one_source import AmbiguousSource, OneSource
from eegauthd.client.subscription import Delivery, steady_clock
from eegauthd.errors import printable
from eegauthd.service.standby import standby_script

_WHEN_TOLD = standby_script("watch_ended")  # The command for lost trust is started behind it as soon as trust begins.
_LAST_COMMAND_S = 2.0
_STDERR = 2


class Hooks:
    def __init__(
        self,
        on_authenticated: str | None,
        on_lost: str | None,
        accept_handover: bool,
        source: str | None,
        trust_test_events: bool = False,
    ) -> None:
        self._on_authenticated, self._on_lost = on_authenticated, on_lost
        self._accept_handover = accept_handover
        self._trust_test_events = trust_test_events
        self._one_source = OneSource(source)
        self._trusted: Delivery | None = None
        self._waiting: subprocess.Popen[bytes] | None = None
        self._children: list[subprocess.Popen[bytes]] = []
        self.any = bool(on_authenticated or on_lost)

    def update(self, delivery: Delivery) -> None:
        """With every event, so that a short loss of trust is not missed."""
        if not self.any:
            return
        admitted = self._one_source.admits(delivery)
        try:
            self._one_source.require_unambiguous()
        except AmbiguousSource:
            self._lose("ambiguous_source")
            raise
        if not admitted:
            return
        event, vouches = delivery.event, self._vouches(delivery)
        if self._trusted and (not vouches or event.identity != self._trusted.event.identity):
            self._lose(event.reason or "not_authenticated")
        if vouches and not self._trusted:
            self._gain(event)
        self._trusted = delivery if vouches else None

    def expire(self) -> None:
        if self._trusted and not self._vouches(self._trusted):
            self._lose("daemon_silent")

    def close(self) -> None:
        """Nobody watches from now on, so trust ends."""
        last = self._waiting
        self._lose("watch_ended")
        if last:
            with contextlib.suppress(subprocess.TimeoutExpired):
                last.wait(_LAST_COMMAND_S)

    def _vouches(self, delivery: Delivery) -> bool:
        recent = steady_clock() - delivery.received_at <= delivery.event.valid_for_s
        return recent and delivery.event.authenticates(
            accept_handover=self._accept_handover, trust_test_events=self._trust_test_events
        )

    def _gain(self, event: Event) -> None:
        if self._on_lost:
            self._waiting = self._start([_WHEN_TOLD, "eegauthd", self._on_lost], event, subprocess.PIPE)
        if self._on_authenticated:
            self._start([self._on_authenticated], event, subprocess.DEVNULL)

    def _lose(self, reason: str) -> None:
        waiting, self._waiting, self._trusted = self._waiting, None, None
        if waiting and waiting.stdin:
            with contextlib.suppress(OSError), waiting.stdin:
                waiting.stdin.write(f"{printable(str(reason)):.200}\n".encode())

    def _start(self, script: list[str], event: Event, stdin: int) -> "subprocess.Popen[bytes]":
        """Not waited for: a command that hangs must not hold up the one that locks the screen."""
        facts = {"IDENTITY": event.identity, "SOURCE": event.source, "BASIS": event.basis, "REASON": ""}
        environment = os.environ | {f"EEGAUTHD_{key}": printable(str(value)) for key, value in facts.items()}
        child = subprocess.Popen(["/bin/sh", "-c", *script], env=environment, stdin=stdin, stdout=_STDERR)
        self._children = [child, *(other for other in self._children if other.poll() is None)]
        return child
