"""The ZeroMQ socket that events leave by, and who may connect to it."""

import grp
import ipaddress
import json
import os
import socket
from pathlib import Path
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from eegauthd.config import Config
from eegauthd.errors import Refusal, brief
from eegauthd.statedir import ENDPOINT_FILE, EVENT_SOCKET, reachable
from eegauthd.storage import files
from eegauthd.storage.keys import allowed_clients, server_keys

# Events expire, so a long queue for a slow subscriber would only hold stale ones.
_QUEUED_A_SOURCE = 64


def is_local(endpoint: str) -> bool:
    if endpoint.startswith("ipc://"):
        return True
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("lo", "localhost")


class _Clients:
    """Asked at each connection, so that a key which is revoked needs no restart."""

    def __init__(self, state_dir: Path, listed: tuple[str, ...]) -> None:
        self.state_dir, self.listed = state_dir, listed

    def keys(self) -> set[str]:
        return {*self.listed, *allowed_clients(self.state_dir).values()}

    def callback(self, _domain: str, key: bytes) -> bool:
        return key.decode() in self.keys()


class Publisher:
    def __init__(self, config: Config, state_dir: Path) -> None:
        self.endpoint = config.publish or f"ipc://{state_dir.absolute() / EVENT_SOCKET}"
        if not self.endpoint.startswith(("ipc://", "tcp://")) or self.endpoint.startswith("ipc://@"):
            raise Refusal(f"cannot publish on {self.endpoint!r}", "use ipc://PATH or tcp://ADDRESS:PORT")
        self._context = zmq.Context()
        self._authenticator: ThreadAuthenticator | None = None
        self._socket = self._context.socket(zmq.PUB)
        self._socket.linger = 200
        self._socket.sndhwm = _QUEUED_A_SOURCE * len(config.sources)
        self._socket.maxmsgsize = 1024  # Subscribers send nothing but topics.
        try:
            if self.endpoint.startswith("ipc://"):
                self._bind_ipc(Path(self.endpoint[6:]).absolute(), config)
            else:
                self._bind_tcp(_Clients(state_dir, config.client_keys))
            files.write_atomically(state_dir / ENDPOINT_FILE, self.endpoint.encode(), 0o644)
        except (OSError, zmq.ZMQError) as error:
            self.close()
            raise Refusal(f"cannot publish on {self.endpoint}: {brief(error)}", "choose another --publish") from error
        except Refusal:
            self.close()
            raise

    def _bind_ipc(self, path: Path, config: Config) -> None:
        self.endpoint = f"ipc://{path}"
        # ZeroMQ would take the path over from a running daemon, or replace an ordinary file, without a word.
        if path.exists() and not path.is_socket():
            raise Refusal(f"{path} exists and is not a socket", "choose another --publish")
        if files.claim(path.with_name(path.name + ".lock")) is None:
            raise Refusal(
                f"another daemon already publishes on {self.endpoint}", "stop it, or choose another --publish"
            )
        try:
            group = grp.getgrnam(config.socket_group).gr_gid if config.socket_group else -1
        except KeyError:
            raise Refusal(f"there is no group {config.socket_group!r}", "create it, or correct socket_group") from None
        umask = os.umask(0o077)
        try:
            self._socket.bind(reachable(self.endpoint))
        finally:
            os.umask(umask)
        if config.socket_group:
            os.chown(path, -1, group)
        path.chmod(int(config.socket_mode, 8))

    def _bind_tcp(self, clients: _Clients) -> None:
        if clients.keys():
            # CURVE by itself admits any key. The authenticator must run before the bind.
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", clients)
            self._socket.curve_publickey, self._socket.curve_secretkey = map(str.encode, server_keys(clients.state_dir))
            self._socket.curve_server = True
        elif not is_local(self.endpoint):
            raise Refusal(
                f"{self.endpoint} is reachable from the network, and no client key is listed",
                "run `eegauthd keys add NAME` for each subscriber",
            )
        self._socket.ipv6 = "[" in self.endpoint and socket.has_ipv6
        self._socket.bind(self.endpoint.replace("//localhost:", "//127.0.0.1:"))
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, event: dict[str, Any]) -> None:
        self._socket.send(f"identity/{event['source']}/".encode(), zmq.SNDMORE)
        self._socket.send(json.dumps(event).encode())

    def close(self) -> None:
        self._socket.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()
