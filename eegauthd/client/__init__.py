"""Ask a running eegauthd who is wearing the headset.

    from eegauthd.client import Client  # or, with the light package, from eegauthd_client

    with Client() as client:
        if client.wait_for("alice", timeout_s=5):
            unlock()

It fails closed. A stale event, a dead daemon, a replay or simulation (`live: false`) and, unless you accept one, a
hand-over all count as not authenticated. A caller that was slow gets the newest event, never a backlog.
An authentication that another user of this machine publishes in the daemon's place is ignored.

This folder is also packaged alone, as `eegauthd_client`. So it imports only the standard library, pyzmq and, by
relative imports, itself.
"""

import logging
import time
import weakref
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Self

from .event import Event
from .one_source import AmbiguousSource, OneSource
from .other_sources import UnknownSource
from .subscription import Subscription, steady_clock

__all__ = ["AmbiguousSource", "AsyncClient", "Client", "Event"]

_LONGEST_WAIT_S = 60


class _Base:
    def __init__(
        self,
        endpoint: str | None = None,
        *,
        source: str | None = None,
        state_dir: Path | str | None = None,
        key_file: Path | None = None,
        accept_handover: bool = False,
        trust_test_events: bool = False,
    ) -> None:
        """Without an endpoint, listens to the daemon of `state_dir`. `key_file` is from `eegauthd keys add`.

        `trust_test_events` is for tests alone: it also believes replays, simulations and the fake daemon.
        """
        self._subscription = Subscription(endpoint, source, state_dir, key_file)
        self._finalizer = weakref.finalize(self, self._subscription.close)
        self._one_source = OneSource(source)
        self._accept_handover = accept_handover
        self._trust_test_events = trust_test_events
        self._newest: Event | None = None
        self._received_at = 0.0
        self._warned = False

    def latest(self) -> Event | None:
        """The newest event, if it is still valid. Does not wait."""
        try:
            for delivery in self._subscription.drain():
                if self._one_source.admits(delivery):
                    self._newest, self._received_at = delivery.event, delivery.received_at
        except UnknownSource as unknown:
            self._report(unknown)
        self._one_source.require_unambiguous()
        # The steady clock as well, so that setting the wall clock back revives nothing.
        return self._newest if self._newest and self._newest.fresh and self._left_s() >= 0 else None

    def is_authenticated(self, name: str) -> bool:
        """At this moment. Does not wait, so it is false until the first event has come."""
        event = self.latest()
        if not (name and event):
            return False
        return event.authenticates(
            name, accept_handover=self._accept_handover, trust_test_events=self._trust_test_events
        )

    def close(self) -> None:
        """Stop listening."""
        self._finalizer()

    def _report(self, unknown: UnknownSource) -> None:
        """It is no exception for the caller, since a reload of the daemon may yet add the source."""
        if not self._warned:
            logging.getLogger(__name__).warning("%s", unknown)
            self._warned = True

    def _left_s(self) -> float:
        """Until the newest event expires."""
        return self._received_at + self._newest.valid_for_s - steady_clock() if self._newest else 0

    def _patience_s(self) -> float:
        left_s = self._left_s()
        return min(left_s, 10) + 0.01 if left_s > 0 else 1


class Client(_Base):
    """Blocking. Use it from one thread."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait_for(self, name: str, timeout_s: float) -> bool:
        """True as soon as `name` is authenticated; False if that does not happen in time."""
        deadline = time.monotonic() + timeout_s
        while not self.is_authenticated(name):
            remaining_s = deadline - time.monotonic()
            if not remaining_s > 0:
                return False
            self._subscription.wait(min(remaining_s, _LONGEST_WAIT_S))
        return True

    def events(self) -> Iterator[Event | None]:
        """The newest event whenever there is one, and None whenever the daemon has fallen silent."""
        while True:
            self._subscription.wait(self._patience_s())
            yield self.latest()


class AsyncClient(_Base):
    """The same for asyncio."""

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    async def wait_for(self, name: str, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not self.is_authenticated(name):
            remaining_s = deadline - time.monotonic()
            if not remaining_s > 0:
                return False
            await self._subscription.wait_async(min(remaining_s, _LONGEST_WAIT_S))
        return True

    async def events(self) -> AsyncIterator[Event | None]:
        while True:
            await self._subscription.wait_async(self._patience_s())
            yield self.latest()
