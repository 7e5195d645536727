"""The steps that a fake daemon plays. Each sends a typical run of a real daemon's states, without the waits."""

import contextlib
import re
import tempfile
import time
from pathlib import Path
from typing import Self, TypeVar

from .. import AsyncClient, Client
from ..subscription import Subscription
from .sender import Decision, Sender

_PATIENCE_S = 20.0
_POLL_S = 0.001
_LAST_EVENT_S = 0.05  # how long the last event before a death is valid

_NO_SOURCE = Decision("no_signal", "no_source")
_WARMING_UP = Decision("verifying", "warming_up")
_GATHERING = Decision("verifying", "gathering_evidence")

_AnyClient = TypeVar("_AnyClient", Client, AsyncClient)


class FakeDaemon:
    """Publishes scripted events on a real socket, with no headset and no model.

        with FakeDaemon() as daemon:
            client = daemon.client()
            daemon.arrive("alice")
            assert client.is_authenticated("alice")

    Every event says `live: false`, so a subscriber acts on it only with `trust_test_events`. The state of the last step
    is repeated until the next. A step returns once every client from `client` or `async_client` has received it.
    """

    def __init__(self, state_dir: Path | str | None = None, *, source: str = "headset") -> None:
        """Without `state_dir`, it uses a temporary folder. It refuses the folder of a real daemon."""
        if not re.fullmatch(r"\w[\w.-]{0,47}", source):
            raise ValueError(f"{source!r} cannot be a source's name; use up to 48 letters, digits and . _ -")
        self.source = source
        self._subscriptions: list[Subscription] = []
        with contextlib.ExitStack() as opened:
            folder = state_dir or opened.enter_context(tempfile.TemporaryDirectory(prefix="eegauthd-fake-"))
            self.state_dir = Path(folder).absolute()
            self.state_dir.mkdir(parents=True, exist_ok=True)
            self._sender = Sender(self.state_dir, source, _NO_SOURCE)
            opened.callback(self._sender.close, Decision("no_signal", "stopping"))
            self._opened = opened.pop_all()
        self.endpoint = self._sender.endpoint

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close its clients, say `stopping` unless it has died, and remove a temporary folder."""
        self._opened.close()

    def client(self, *, accept_handover: bool = False) -> Client:
        """A connected client that trusts test events."""
        return self._connect(Client, accept_handover)

    def async_client(self, *, accept_handover: bool = False) -> AsyncClient:
        """The same for asyncio."""
        return self._connect(AsyncClient, accept_handover)

    def wait_for_subscriber(self, timeout_s: float | None = _PATIENCE_S) -> None:
        """Until some program listens, so that it misses none of the steps that follow."""
        if not self._sender.subscribed.wait(timeout_s):
            raise TimeoutError(f"nothing has subscribed to {self.endpoint}; give the program that endpoint")

    def arrive(self, name: str = "alice") -> None:
        """`name` puts the headset on, and is authenticated."""
        self._play(_WARMING_UP, _GATHERING, _authenticated(name, "enrolment"))

    def handover(self, name: str = "alice") -> None:
        """`name` logs in with a password, and is trusted by a hand-over."""
        self._play(Decision("verifying", "learning"), _authenticated(name, "handover"))

    def swap(self, name: str | None = None) -> None:
        """A stranger takes the headset and is rejected. With a `name`, that enrolled person takes it instead."""
        self._play(_GATHERING, Decision("rejected", "no_match") if name is None else _authenticated(name, "enrolment"))

    def dropout(self) -> None:
        """The link to the headset loses samples, and then stalls."""
        self._play(Decision("poor_signal", "samples_lost"), Decision("no_signal", "stalled"))

    def replay(self) -> None:
        """Someone plays a recording, and the daemon recognises it as one."""
        self._play(_GATHERING, Decision("rejected", "replay"))

    def die(self) -> None:
        """The daemon is killed: it falls silent, and its last event expires. Any later step brings it back.

        That last event is valid for 50 ms in place of 1.5 s, so that a test need not wait.
        """
        seq = self._sender.fall_silent(_LAST_EVENT_S)
        if seq is not None:
            self._wait_until_received(seq)
            time.sleep(_LAST_EVENT_S + _POLL_S)

    def _connect(self, kind: type[_AnyClient], accept_handover: bool) -> _AnyClient:
        client = kind(
            state_dir=self.state_dir, source=self.source, accept_handover=accept_handover, trust_test_events=True
        )
        self._opened.callback(client.close)
        self._subscriptions.append(client._subscription)
        if not self._sender.is_silent:
            self._wait_until_received(0)
        return client

    def _play(self, *decisions: Decision) -> None:
        for decision in decisions:
            self._wait_until_received(self._sender.publish(decision))

    def _wait_until_received(self, seq: int) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        for subscription in self._subscriptions:
            while subscription.is_open and not (subscription.newest and subscription.newest.seq >= seq):
                if time.monotonic() > deadline:
                    raise TimeoutError(f"a client has received nothing from {self.endpoint} for {_PATIENCE_S:g} s")
                time.sleep(_POLL_S)


def _authenticated(name: str, basis: str) -> Decision:
    if not (isinstance(name, str) and name):
        raise ValueError(f"{name!r} cannot be a name; give the person's name as a string")
    return Decision("authenticated", None, name, basis)
