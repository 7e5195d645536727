"""What the page is told: the daemon's events as they come, the last minutes of them, and a look at the signal."""

import contextlib
import json
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eegauthd.client.event import Event
from eegauthd.client.subscription import Subscription
from eegauthd.errors import Refusal
from eegauthd.service.remote import ask
from eegauthd.statedir import CONTROL_SOCKET

HISTORY_S = 180
_EVENTS_A_SECOND = 4
_MOST_SOURCES = 1024
_MOST_UNSENT = 4096  # events for one browser; beyond this it is cut off, and connects again
_OVERVIEW_LASTS_S = 0.4  # However many pages are open, the daemon is asked no more often.
_DAEMON_PATIENCE_S = 1.5
_POLL_S = 0.25

# Unix milliseconds, state, identity, confidence, live.
_Point = tuple[int, str, str | None, float, bool]


def control_folder(endpoint: str | None, state_dir: Path) -> Path:
    """Where to ask for an overview: beside a local socket that was named, and otherwise in the state folder."""
    if endpoint and endpoint.startswith("ipc://"):
        beside = Path(endpoint.removeprefix("ipc://")).parent
        with contextlib.suppress(OSError):
            if (beside / CONTROL_SOCKET).is_socket():
                return beside
    return state_dir


class PageFeed:
    """One thread calls `pump`. The other methods are for the threads that serve browsers."""

    def __init__(self, subscription: Subscription, control_dir: Path, source: str | None) -> None:
        self.watched = threading.Event()  # set once a browser has listened
        self._subscription, self._control_dir, self._source = subscription, control_dir, source
        self._lock = threading.Lock()
        self._listeners: list[queue.Queue[str | None]] = []
        self._history: dict[str, tuple[Event, deque[_Point]]] = {}
        self._asking = threading.Lock()
        self._overview: dict[str, Any] = {}
        self._asked_at_s = -_OVERVIEW_LASTS_S

    def pump(self, stop: threading.Event) -> None:
        """Pass events on until `stop` is set."""
        try:
            while not stop.is_set():
                self._subscription.wait(_POLL_S)
                for delivery in self._subscription.drain():
                    with self._lock:
                        self._remember(f"{delivery.daemon} {delivery.event.source}", delivery.event)
                        self._pass_on(json.dumps(delivery.event.raw))
        finally:
            with self._lock:
                for listener in self._listeners:
                    listener.put(None)

    @contextlib.contextmanager
    def listening(self) -> Iterator[queue.Queue[str | None]]:
        """A queue of each event's JSON from now on. None ends it."""
        # Not a SimpleQueue, whose `get` can miss its timeout in Python 3.11.
        listener: queue.Queue[str | None] = queue.Queue()
        with self._lock:
            self._listeners.append(listener)
        self.watched.set()
        try:
            yield listener
        finally:
            with self._lock, contextlib.suppress(ValueError):
                self._listeners.remove(listener)

    def history(self) -> list[dict[str, Any]]:
        """For each source that has spoken lately: its newest event, and a point for each of its events."""
        with self._lock:
            self._forget_silent_sources()
            return [{"event": event.raw, "points": list(points)} for event, points in self._history.values()]

    def overview(self) -> dict[str, Any]:
        """The daemon's `overview`, or the `problem` that it cannot be had. `doubt` says why events are ignored."""
        with self._asking:
            if time.monotonic() - self._asked_at_s >= _OVERVIEW_LASTS_S:
                try:
                    self._overview = ask(
                        self._control_dir, "overview", source=self._source, timeout_s=_DAEMON_PATIENCE_S
                    )
                except Refusal as refusal:
                    self._overview = {"problem": str(refusal)}
                self._asked_at_s = time.monotonic()
            return self._overview | {"doubt": self._subscription.doubt}

    def _remember(self, key: str, event: Event) -> None:
        if key not in self._history:
            self._forget_silent_sources()
            if len(self._history) >= _MOST_SOURCES:
                return
        points = self._history[key][1] if key in self._history else deque(maxlen=HISTORY_S * _EVENTS_A_SECOND)
        points.append((round(1000 * event.time.timestamp()), event.state, event.identity, event.confidence, event.live))
        self._history[key] = event, points

    def _forget_silent_sources(self) -> None:
        oldest_s = time.time() - HISTORY_S
        self._history = {key: kept for key, kept in self._history.items() if kept[0].time.timestamp() > oldest_s}

    def _pass_on(self, line: str) -> None:
        for listener in list(self._listeners):
            if listener.qsize() < _MOST_UNSENT:
                listener.put(line)
            else:
                listener.put(None)
                self._listeners.remove(listener)
