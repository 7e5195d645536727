"""The socket behind the clients and `watch`. Not public.

A thread reads it all the time. Otherwise an idle caller's queue would fill with old events, and ZeroMQ would drop the
new ones.
"""

import contextlib
import os
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import zmq

from .event import Event
from .other_sources import OtherSources, UnknownSource
from .peers import NOBODY_KNOWN, PeerFinder
from .places import EVENT_SOCKET, default_state_dir, event_endpoint, reachable

# A daemon speaks at least once a second. After this long the socket is made anew, since ZeroMQ never again tries a
# daemon that has refused it, and since the daemon may have moved.
RECONNECT_S = 3.0
_MOST_KEPT = 2048
_ALL_SOURCES = "identity/"
_MAX_EVENT_BYTES = 1 << 20

Route = Literal["direct", "relayed", "unstated"]


def steady_clock() -> float:
    """Goes on during a suspend, where the system has such a clock."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


@dataclass(frozen=True)
class Delivery:
    event: Event
    received_at: float
    route: Route = "direct"  # from the daemon itself, through a proxy, or from one that does not say where it publishes
    proven: bool = True  # false for an authentication from another machine that no key vouches for

    @property
    def daemon(self) -> tuple[str, str] | None:
        return _daemon_of(self.event)


def _daemon_of(event: Event) -> tuple[str, str] | None:
    """Its host name and endpoint."""
    daemon = event.raw.get("daemon")
    return (str(daemon.get("host")), str(daemon.get("endpoint"))) if isinstance(daemon, dict) else None


def _read_keys(key_file: Path) -> dict[str, str]:
    keys = dict(re.findall(r'^\s*([\w-]+) = "(.{40})"', Path(key_file).read_text(), re.M))
    if not {"server", "public-key", "secret-key"} <= keys.keys():
        raise ValueError(f"{key_file} is not a key file from `eegauthd keys add`")
    return keys


def _is_same_socket(connected: str, host: str, bound: str) -> bool:
    """Whether we are connected to the very socket that a daemon on `host` has bound."""
    is_here = host == socket.gethostname()
    if connected.startswith("ipc://") and bound.startswith("ipc://"):
        path = Path(connected[6:])
        in_mounted_state_dir = path.name == EVENT_SOCKET and event_endpoint(path.parent) == bound != connected
        return in_mounted_state_dir or (is_here and path.resolve() == Path(bound[6:]).resolve())
    return is_here and connected.replace("//localhost:", "//127.0.0.1:") == bound


class Subscription:
    def __init__(
        self, endpoint: str | None, source: str | None, state_dir: Path | str | None, key_file: Path | None
    ) -> None:
        self.newest: Event | None = None  # whether it has been drained or not
        self._distrust: tuple[str, str] | None = None
        self._given, self._state_dir = endpoint, Path(state_dir or default_state_dir())
        self._topic = f"{_ALL_SOURCES}{source}/" if source else _ALL_SOURCES
        self._source = source
        self._others: OtherSources | None = None  # until the named source has been heard
        self._keys = _read_keys(key_file) if key_file else None
        self._deliveries: deque[Delivery] = deque(maxlen=_MOST_KEPT)
        self._arrived = threading.Event()
        self._wakers: set[Callable[[], object]] = set()
        self._attempts = 0
        self._connect()
        self._closing, self._closed = socket.socketpair()
        self._thread = threading.Thread(target=self._listen, name="eegauthd client", daemon=True)
        self._thread.start()

    @property
    def doubt(self) -> tuple[str, str] | None:
        """Why an authentication was ignored or nothing comes, and the remedy."""
        others = self._others
        return self._distrust or (others.doubt if others else None)

    @property
    def is_open(self) -> bool:
        return self._thread.is_alive()

    def drain(self) -> Iterator[Delivery]:
        """Raises `UnknownSource` if the named source has never been heard, and the daemon has none of that name."""
        self._arrived.clear()
        others = self._others
        if others and others.conclusive and others.doubt:
            raise UnknownSource(*others.doubt)
        for _ in range(len(self._deliveries)):
            yield self._deliveries.popleft()

    def wait(self, timeout_s: float) -> None:
        """Until something has arrived since the last `drain`."""
        self._arrived.wait(timeout_s)

    async def wait_async(self, timeout_s: float) -> None:
        import asyncio  # At the top, it would double the start-up of `eegauthd check`.

        loop, arrived = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with contextlib.suppress(RuntimeError):  # The loop has just closed.
                loop.call_soon_threadsafe(arrived.set)

        self._wakers.add(wake)
        try:
            if self._arrived.is_set():
                arrived.set()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(arrived.wait(), timeout_s)
        finally:
            self._wakers.discard(wake)

    def close(self) -> None:
        self._closing.close()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _connect(self) -> None:
        self._endpoint = self._given or event_endpoint(self._state_dir, with_key=bool(self._keys))
        self._peers = PeerFinder()
        self._routes: dict[tuple[str, str], Route] = {}
        self._socket: zmq.SyncSocket = zmq.Context.instance().socket(zmq.SUB)
        try:
            self._socket.setsockopt(zmq.LINGER, 0)
            self._socket.setsockopt(zmq.MAXMSGSIZE, _MAX_EVENT_BYTES)
            # With IPv6 on, ZeroMQ tries only a name's IPv6 address. So a name is tried each way in turn.
            host = self._endpoint.removeprefix("tcp://").rpartition(":")[0]
            is_name = self._endpoint.startswith("tcp://") and any(map(str.isalpha, host))
            self._socket.setsockopt(
                zmq.IPV6, socket.has_ipv6 and (":" in host or (is_name and self._attempts % 2 == 1))
            )
            if self._keys:
                self._socket.setsockopt(zmq.CURVE_SERVERKEY, self._keys["server"].encode())
                self._socket.setsockopt(zmq.CURVE_PUBLICKEY, self._keys["public-key"].encode())
                self._socket.setsockopt(zmq.CURVE_SECRETKEY, self._keys["secret-key"].encode())
            self._others = OtherSources(self._source) if self._source and not self.newest else None
            self._socket.subscribe(_ALL_SOURCES if self._others else self._topic)
            self._socket.connect(reachable(self._endpoint))
        except BaseException:
            self._socket.close()
            raise

    def _listen(self) -> None:
        with self._closed, contextlib.suppress(zmq.ContextTerminated):
            while self._listen_until_silence():
                self._attempts += 1
                with contextlib.suppress(zmq.ZMQError, OSError, ValueError):  # It is tried again after the next wait.
                    self._connect()

    def _listen_until_silence(self) -> bool:
        """False if we are closed."""
        poller = zmq.Poller()
        poller.register(self._closed.fileno(), zmq.POLLIN)
        if not self._socket.closed:
            poller.register(self._socket, zmq.POLLIN)
        try:
            while ready := dict(poller.poll(int(1000 * RECONNECT_S))):
                if self._closed.fileno() in ready:
                    return False
                self._receive(self._socket.recv_multipart(copy=False))
            return True
        finally:
            self._socket.close()

    def _receive(self, frames: list[zmq.Frame]) -> None:
        event = Event.parse(frames[1].bytes) if len(frames) == 2 else None
        if event is None:
            return
        if not frames[0].bytes.startswith(self._topic.encode()):
            self._hear_other_source(event)
            return
        if self._others:
            self._others = None
            self._socket.subscribe(self._topic)
            self._socket.unsubscribe(_ALL_SOURCES)
        proven = True
        if event.state == "authenticated" and not self._keys:  # Whoever sends the other states can only withhold.
            uid = self._peers.uid_of(frames[1])
            proven = uid is not None
            if uid is not None and uid not in self._trusted_users():
                who = "an unknown user" if uid == NOBODY_KNOWN else f"user {uid}"
                self._distrust = (
                    f"{who}, who is not the daemon's, publishes on {self._endpoint}",
                    "stop that program; if it is the daemon, give its --state-dir, or a --key",
                )
                return
        self._deliveries.append(Delivery(event, steady_clock(), self._route(event), proven))
        self.newest = event
        self._wake()

    def _hear_other_source(self, event: Event) -> None:
        if self._others and not self._others.conclusive:
            self._others.hear(event, direct=self._route(event) == "direct")
            if self._others.conclusive:
                self._wake()

    def _wake(self) -> None:
        self._arrived.set()
        for wake in list(self._wakers):
            wake()

    def _trusted_users(self) -> set[int]:
        """Root, we ourselves, and whoever owns the state folder or the socket's folder."""
        folders = [
            self._state_dir,
            *([Path(self._endpoint[6:]).parent] if self._endpoint.startswith("ipc:///") else []),
        ]
        users = {0, os.geteuid()}
        for folder in folders:
            with contextlib.suppress(OSError):
                users.add(folder.stat().st_uid)
        return users

    def _route(self, event: Event) -> Route:
        if self._keys or not self._given:
            return "direct"  # The server's key, or the state folder, names one daemon.
        daemon = _daemon_of(event)
        if daemon is None:
            return "unstated"
        if daemon not in self._routes:
            self._routes = self._routes if len(self._routes) < _MOST_KEPT else {}
            try:
                self._routes[daemon] = "direct" if _is_same_socket(self._endpoint, *daemon) else "relayed"
            except (OSError, ValueError, RuntimeError):  # It is not even a path.
                self._routes[daemon] = "relayed"
        return self._routes[daemon]
