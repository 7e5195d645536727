"""Following events from outside the daemon: printing them, and passing them to the hooks."""

import json
import os
import queue
import signal
import sys
import threading
from collections.abc import Mapping
from typing import Any

from eegauthd.client.subscription import Subscription, steady_clock
from eegauthd.decision.states import ADVICE
from eegauthd.errors import printable
from eegauthd.service.hooks import Hooks

_SILENCE_S = 2.0
_EXPIRY_CHECK_S = 0.25
_MOST_UNREAD_LINES = 4096
_STDOUT, _STDERR = 1, 2


def line_for(event: Mapping[str, Any], advise: bool = False) -> str:
    what = f"{event.get('state')}: {event.get('identity') or event.get('reason')}"
    notes = [f"confidence {event['confidence']}"] if event.get("identity") else []
    notes += ["by hand-over"] if event.get("basis") == "handover" else []
    notes += [] if event.get("live") else ["not live"]
    quality = event.get("quality")
    notes += [f"repaired {quality['repaired']}"] if isinstance(quality, dict) and quality.get("repaired") else []
    notes += [ADVICE[reason]] if advise and (reason := str(event.get("reason"))) in ADVICE else []
    return printable(f"{event.get('source')}  {event.get('t')!s:>8} s  {what:38} {', '.join(notes)}".rstrip())


class _Output:
    """Prints on a thread of its own, so that a reader who stops reading cannot hold up the hooks."""

    def __init__(self) -> None:
        self.closed = False
        self._lines: queue.Queue[tuple[int, str]] = queue.Queue(_MOST_UNREAD_LINES)
        threading.Thread(target=self._write, name="output", daemon=True).start()

    def print(self, line: str, descriptor: int = _STDOUT) -> None:
        if not self._lines.full():
            self._lines.put((descriptor, line))

    def _write(self) -> None:
        try:
            while True:
                descriptor, line = self._lines.get()
                # Not through sys.stdout, whose lock a blocked write would hold when the program ends.
                unwritten = f"{line}\n".encode()
                while unwritten:
                    unwritten = unwritten[os.write(descriptor, unwritten) :]
        except OSError:
            self.closed = True


def follow(subscription: Subscription, hooks: Hooks, as_json: bool, only_changes: bool = False) -> None:
    """Until a signal ends it, or its output is closed."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    if hooks.any:
        signal.signal(signal.SIGTSTP, lambda *_: None)  # Ctrl-Z would leave trust standing with nobody watching.
    output, heard_at, said_silent = _Output(), steady_clock(), False
    last: dict[str, tuple[object, ...]] = {}  # what each source said before
    try:
        while not output.closed:
            subscription.wait(_EXPIRY_CHECK_S)
            for delivery in subscription.drain():
                hooks.update(delivery)
                event = delivery.event
                gist = event.state, event.identity, event.reason, event.basis, event.live
                is_news = last.get(event.source) != gist
                last[event.source] = gist
                if is_news or not only_changes:
                    output.print(json.dumps(event.raw) if as_json else line_for(event.raw, advise=is_news))
                heard_at, said_silent = steady_clock(), False
            hooks.expire()
            if not said_silent and steady_clock() - heard_at > _SILENCE_S:
                doubt = subscription.doubt or ("waiting for a daemon", "check --state-dir or --connect if one runs")
                output.print(printable("; ".join(doubt)), _STDERR)
                said_silent = True
                last.clear()
    finally:
        hooks.close()
