"""Following events from outside the daemon: printing them, and running commands when trust begins and ends."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

from eegauthd.client import AmbiguousSource, Event, Subscription
from eegauthd.errors import printable

_SILENCE_MS = 2000


def line_for(event: Mapping[str, Any]) -> str:
    what = f"{event.get('state')}: {event.get('identity') or event.get('reason')}"
    notes = [f"confidence {event['confidence']}"] if event.get("identity") else []
    notes += ["by hand-over"] if event.get("basis") == "handover" else []
    notes += [] if event.get("live") else ["not live"]
    quality = event.get("quality")
    notes += [f"repaired {quality['repaired']}"] if isinstance(quality, dict) and quality.get("repaired") else []
    return printable(f"{event.get('source')}  {event.get('t')!s:>8} s  {what:38} {', '.join(notes)}".rstrip())


class Hooks:
    """A command is the user's own shell text. Names reach it through the environment only."""

    def __init__(
        self, on_authenticated: str | None, on_lost: str | None, accept_handover: bool, source: str | None
    ) -> None:
        self._on_authenticated, self._on_lost = on_authenticated, on_lost
        self._accept_handover, self._named, self._source = accept_handover, source is not None, source
        self._trusted: Event | None = None
        self._children: list[subprocess.Popen[bytes]] = []

    def update(self, event: Event | None) -> None:
        """With the newest event, or None if none has come since the last call."""
        if not (self._on_authenticated or self._on_lost):
            return
        if event and not self._named:
            self._source = self._source or event.source
            if event.raw.get("sources", 1) != 1 or event.source != self._source:
                self._lose("ambiguous_source")
                raise AmbiguousSource
        newest = event or self._trusted
        vouching = newest if newest and newest.authenticates(accept_handover=self._accept_handover) else None
        if self._trusted and (not vouching or vouching.identity != self._trusted.identity):
            self._lose((event.reason or "not_authenticated") if event else "daemon_silent")
        if vouching and not self._trusted:
            self._run(self._on_authenticated, vouching, "")
        self._trusted = vouching

    @property
    def armed(self) -> bool:
        return self._trusted is not None

    def _lose(self, reason: str) -> None:
        if self._trusted:
            self._run(self._on_lost, self._trusted, reason)
        self._trusted = None

    def _run(self, command: str | None, event: Event, reason: str) -> None:
        if command:
            facts = {"IDENTITY": event.identity, "SOURCE": event.source, "BASIS": event.basis, "REASON": reason}
            environment = os.environ | {f"EEGAUTHD_{key}": printable(str(value)) for key, value in facts.items()}
            # Not waited for: a command that hangs must not hold up the one that locks the screen.
            child = subprocess.Popen(command, shell=True, env=environment, stdin=subprocess.DEVNULL, stdout=sys.stderr)
            self._children = [child, *(other for other in self._children if other.poll() is None)]


def follow(subscription: Subscription, hooks: Hooks, as_json: bool) -> None:
    silent = False
    while True:
        armed = hooks.armed
        subscription.socket.poll(250 if armed else _SILENCE_MS)
        events = list(subscription.drain())
        hooks.update(events[-1] if events else None)
        for event in events:
            print(json.dumps(event.raw) if as_json else line_for(event.raw), flush=True)
        if not events and not armed and not silent:
            print("waiting for a daemon; check --state-dir or --connect if one runs", file=sys.stderr)
        silent = not events and not armed
