"""Ask a running eegauthd who is wearing the headset. This is the public Python API.

    from eegauthd.client import Client

    with Client() as client:
        if client.wait_for("alice", timeout_s=5):
            unlock()

It fails closed. A stale event, a dead daemon, a replay or simulation (`live: false`) and, unless you accept one, a
hand-over all count as not authenticated. A caller that was slow gets the newest event, never a backlog.
"""

import json
import re
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import zmq

from eegauthd.statedir import default_state_dir, event_endpoint, reachable

__all__ = ["AmbiguousSource", "AsyncClient", "Client", "Event"]


class AmbiguousSource(Exception):
    """Events come from several sources and none was named, so someone at another desk could answer."""


@dataclass(frozen=True)
class Event:
    source: str
    seq: int
    time: datetime
    state: str
    identity: str | None
    basis: str | None
    confidence: float
    reason: str | None
    valid_for_s: float
    live: bool
    raw: Mapping[str, Any]  # the whole JSON object

    @classmethod
    def parse(cls, payload: bytes) -> "Event | None":
        """None for anything that is not an event of a schema that we know."""
        try:
            raw = json.loads(payload)
            if raw["schema"] != 1:
                return None
            return cls(
                source=str(raw["source"]),
                seq=int(raw["seq"]),
                time=datetime.fromisoformat(raw["time"]),
                state=str(raw["state"]),
                identity=raw["identity"] and str(raw["identity"]),
                basis=raw.get("basis", "enrolment"),
                confidence=float(raw["confidence"]),
                reason=raw["reason"],
                valid_for_s=float(raw["valid_for_s"]),
                live=raw["live"] is True,
                raw=raw,
            )
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            return None

    @property
    def fresh(self) -> bool:
        """By this machine's clock. An event from the future is not fresh either."""
        return abs(time.time() - self.time.timestamp()) <= self.valid_for_s

    def authenticates(self, name: str | None = None, *, accept_handover: bool = False) -> bool:
        """Whether it vouches, at this moment, for `name`, or for anyone if no name is given."""
        return (
            self.state == "authenticated"
            and self.identity is not None
            and name in (None, self.identity)
            and self.live
            and self.fresh
            and (self.basis == "enrolment" or (accept_handover and self.basis == "handover"))
        )


class Subscription:
    """The socket behind both clients. Not public."""

    def __init__(self, endpoint: str | None, source: str | None, state_dir: Path | None, key_file: Path | None) -> None:
        self.socket: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
        self.socket.setsockopt(zmq.LINGER, 0)
        try:
            if key_file:
                keys = dict(re.findall(r'^\s*([\w-]+) = "(.{40})"', Path(key_file).read_text(), re.M))
                if not {"server", "public-key", "secret-key"} <= keys.keys():
                    raise ValueError(f"{key_file} is not a key file from `eegauthd keys add`")
                self.socket.curve_serverkey = keys["server"].encode()
                self.socket.curve_publickey = keys["public-key"].encode()
                self.socket.curve_secretkey = keys["secret-key"].encode()
            self.socket.subscribe(f"identity/{source}/" if source else "identity/")
            self.socket.connect(reachable(endpoint or event_endpoint(Path(state_dir or default_state_dir()))))
        except BaseException:
            self.socket.close()
            raise

    def drain(self) -> Iterator[Event]:
        while True:
            try:
                frames = self.socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return
            if len(frames) == 2 and (event := Event.parse(frames[1])):
                yield event


class _Base:
    def __init__(
        self,
        endpoint: str | None = None,
        *,
        source: str | None = None,
        state_dir: Path | None = None,
        key_file: Path | None = None,
        accept_handover: bool = False,
    ) -> None:
        """Without an endpoint, listens to the daemon of `state_dir`. `key_file` is from `eegauthd keys add`."""
        self._subscription = Subscription(endpoint, source, state_dir, key_file)
        self._source, self._accept_handover = source, accept_handover
        self._newest: Event | None = None
        self._received_at = 0.0
        self._ambiguous = False

    def latest(self) -> Event | None:
        """The newest event, if it is still valid. Does not wait."""
        for event in self._subscription.drain():
            if self._source is None:
                another = self._newest is not None and event.source != self._newest.source
                self._ambiguous |= another or event.raw.get("sources", 1) != 1
            if self._source in (None, event.source):
                self._newest, self._received_at = event, time.monotonic()
        if self._ambiguous:
            raise AmbiguousSource("there are several sources; name the one at this desk")
        newest = self._newest
        # The steady clock as well, so that setting the wall clock back revives nothing.
        return (
            newest if newest and newest.fresh and time.monotonic() - self._received_at <= newest.valid_for_s else None
        )

    def is_authenticated(self, name: str) -> bool:
        """At this moment. Does not wait, so it is false until the first event has come."""
        event = self.latest()
        return bool(name and event and event.authenticates(name, accept_handover=self._accept_handover))

    def close(self) -> None:
        self._subscription.socket.close()

    def _patience_ms(self) -> int:
        """Until the newest event expires."""
        left_s = self._received_at + self._newest.valid_for_s - time.monotonic() if self._newest else 0
        return int(1000 * min(left_s, 10)) + 10 if left_s > 0 else 1000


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
            self._subscription.socket.poll(int(1000 * min(remaining_s, 60)) + 1)
        return True

    def events(self) -> Iterator[Event | None]:
        """The newest event whenever there is one, and None whenever the daemon has fallen silent."""
        while True:
            self._subscription.socket.poll(self._patience_ms())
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
            await self._poll(int(1000 * min(remaining_s, 60)) + 1)
        return True

    async def events(self) -> AsyncIterator[Event | None]:
        while True:
            await self._poll(self._patience_ms())
            yield self.latest()

    async def _poll(self, timeout_ms: int) -> None:
        from zmq.asyncio import Poller  # Importing asyncio would double the start-up of `eegauthd check`.

        poller = Poller()
        poller.register(self._subscription.socket, zmq.POLLIN)
        await poller.poll(timeout_ms)
