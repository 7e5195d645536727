"""The ZeroMQ sockets that events leave by, and who may connect to them."""

import contextlib
import grp
import ipaddress
import json
import logging
import os
import pwd
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zmq

from eegauthd.config import Config
from eegauthd.errors import Refusal, brief
from eegauthd.statedir import ENDPOINT_FILE, EVENT_SOCKET, TCP_ENDPOINT_FILE, reachable
from eegauthd.storage import files
from eegauthd.storage.keys import listed_clients, server_keys

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

log = logging.getLogger(__name__)

# Events expire, so a long queue for a slow subscriber would only hold stale ones.
_QUEUED_A_SOURCE = 64
_WRITE, _SEARCH = 0o2, 0o1


def is_local(endpoint: str) -> bool:
    if endpoint.startswith("ipc://"):
        return True
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("lo", "localhost")


def may_connect(uid: int, path: Path) -> bool:
    """Whether the modes of a Unix socket and its folders admit a user, with the groups that the system lists."""
    try:
        user = pwd.getpwuid(uid)
        groups = os.getgrouplist(user.pw_name, user.pw_gid)
    except KeyError:
        groups = []

    def allows(place: Path, right: int) -> bool:
        status = place.stat()
        if status.st_uid == uid:
            return bool(status.st_mode >> 6 & right)
        return bool((status.st_mode >> 3 if status.st_gid in groups else status.st_mode) & right)

    try:
        return allows(path, _WRITE) and all(allows(folder, _SEARCH) for folder in path.resolve().parents)
    except OSError:
        return False


@dataclass(frozen=True)
class Access:
    """Who may subscribe over TCP."""

    keyed: bool  # false only if no key is listed, whole or damaged
    clients: frozenset[str] = frozenset()
    server: tuple[str, str] | None = None  # its public and secret key

    @classmethod
    def read(cls, config: Config, state_dir: Path) -> "Access":
        listed = [*config.client_keys, *listed_clients(state_dir).values()]
        return cls(True, frozenset(filter(None, listed)), server_keys(state_dir)) if listed else cls(keyed=False)


class Publisher:
    """Belongs to the decision loop, once that runs. There is always a local socket, also beside one on TCP."""

    def __init__(self, config: Config, state_dir: Path) -> None:
        self.endpoint = config.publish or f"ipc://{state_dir.absolute() / EVENT_SOCKET}"
        if not self.endpoint.startswith(("ipc://", "tcp://")) or self.endpoint.startswith("ipc://@"):
            raise Refusal(f"cannot publish on {self.endpoint!r}", "use ipc://PATH or tcp://ADDRESS:PORT")
        self.over_tcp = self.endpoint.startswith("tcp://")
        self.access = Access.read(config, state_dir) if self.over_tcp else Access(keyed=False)
        self._queued = _QUEUED_A_SOURCE * len(config.sources)
        self._host = socket.gethostname()
        self._context = zmq.Context()
        self._authenticator: ThreadAuthenticator | None = None
        self._state_dir = state_dir
        self.local_path = (state_dir / EVENT_SOCKET if self.over_tcp else Path(self.endpoint[6:])).absolute()
        self.local_endpoint = f"ipc://{self.local_path}"
        self._local = self._new_socket()
        self._tcp = self._new_socket() if self.over_tcp else None
        self._bound = True
        try:
            if self._tcp is None:
                self.endpoint = self.local_endpoint
            else:
                self._bind_tcp(self._tcp)
            self._bind_local(config)
            self.advertise()
        except (OSError, zmq.ZMQError) as error:
            self.close()
            raise Refusal(f"cannot publish on {self.endpoint}: {brief(error)}", "choose another --publish") from error
        except Refusal:
            self.close()
            raise

    def advertise(self) -> None:
        """Say in the state folder where to subscribe. Where TCP needs a key, local programs get the local socket."""
        keyless = self.local_endpoint if self.access.keyed else self.endpoint
        files.write_atomically(self._state_dir / ENDPOINT_FILE, keyless.encode(), 0o644)
        if self.over_tcp:
            files.write_atomically(self._state_dir / TCP_ENDPOINT_FILE, self.endpoint.encode(), 0o644)
        else:
            (self._state_dir / TCP_ENDPOINT_FILE).unlink(missing_ok=True)

    def _new_socket(self) -> zmq.Socket:
        made = self._context.socket(zmq.PUB)
        made.linger = 200
        made.sndhwm = self._queued
        made.maxmsgsize = 1024  # Subscribers send nothing but topics.
        return made

    def _bind_local(self, config: Config) -> None:
        path = self.local_path
        # ZeroMQ would take the path over from a running daemon, or replace an ordinary file, without a word.
        if path.exists() and not path.is_socket():
            raise Refusal(f"{path} exists and is not a socket", "choose another --publish")
        if files.claim(path.with_name(path.name + ".lock")) is None:
            raise Refusal(
                f"another daemon already publishes on {self.local_endpoint}", "stop it, or choose another --publish"
            )
        try:
            group = grp.getgrnam(config.socket_group).gr_gid if config.socket_group else -1
        except KeyError:
            raise Refusal(f"there is no group {config.socket_group!r}", "create it, or correct socket_group") from None
        umask = os.umask(0o077)
        try:
            self._local.bind(reachable(self.local_endpoint))
        finally:
            os.umask(umask)
        if config.socket_group:
            os.chown(path, -1, group)
        path.chmod(int(config.socket_mode, 8))

    def _bind_tcp(self, tcp: zmq.Socket) -> None:
        if self.access.server:
            # CURVE by itself admits any key. The authenticator must run before the bind.
            if not self._authenticator:
                from zmq.auth import thread  # It brings asyncio and TLS with it, which take 3 MiB.

                self._authenticator = thread.ThreadAuthenticator(self._context)
                self._authenticator.start()
                self._authenticator.configure_curve_callback("*", self)
            tcp.curve_publickey, tcp.curve_secretkey = map(str.encode, self.access.server)
            tcp.curve_server = True
        elif self.access.keyed:
            return  # Keys are wanted and cannot be read, so nobody is let in.
        elif not is_local(self.endpoint):
            raise Refusal(
                f"{self.endpoint} is reachable from the network, and no client key is listed",
                "run `eegauthd keys add NAME` for each subscriber",
            )
        tcp.ipv6 = "[" in self.endpoint and socket.has_ipv6
        tcp.bind(self.endpoint.replace("//localhost:", "//127.0.0.1:"))
        self.endpoint = tcp.getsockopt_string(zmq.LAST_ENDPOINT)

    def callback(self, _domain: str, key: bytes) -> bool:
        """The authenticator's question, on its own thread. It must not fail, so it reads no file."""
        return key.decode("ascii", "replace") in self.access.clients

    def restrict(self, access: Access) -> None:
        """Apply new keys at once. Removing the last one admits nobody: a removal must never open the socket."""
        before = self.access
        if before.keyed:
            access = Access(True, access.clients, access.server or before.server)
        self.access = access
        stricter = (before.keyed, before.server) != (access.keyed, access.server) or before.clients - access.clients
        if stricter and self._tcp is not None:
            # ZeroMQ cannot end one connection, so all are ended. Those who still may, come back by themselves.
            log.info("the keys have changed, so subscribers must connect again")
            self._tcp.close(linger=0)
            self._tcp, self._bound = self._new_socket(), False

    def send(self, event: dict[str, Any]) -> None:
        self._send(self._local, self.local_endpoint, event)
        if self._tcp is None:
            return
        if not self._bound:
            with contextlib.suppress(zmq.ZMQError):  # The old socket lets go of its port a moment after it is closed.
                self._bind_tcp(self._tcp)
                self._bound = True
        self._send(self._tcp, self.endpoint, event)

    def _send(self, through: zmq.Socket, endpoint: str, event: dict[str, Any]) -> None:
        """An event names the socket that it left by, which tells a subscriber that no proxy is between."""
        through.send(f"identity/{event['source']}/".encode(), zmq.SNDMORE)
        through.send(json.dumps(event | {"daemon": {"host": self._host, "endpoint": endpoint}}).encode())

    def close(self) -> None:
        self._local.close()
        if self._tcp is not None:
            self._tcp.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()
