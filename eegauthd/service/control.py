"""The control socket: one JSON request a connection, answered with JSON lines. The kernel says who is asking."""

import contextlib
import json
import logging
import os
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

from eegauthd.errors import Refusal
from eegauthd.service.consent import Caller
from eegauthd.statedir import CONTROL_SOCKET, socket_path

log = logging.getLogger(__name__)

MAX_REQUEST_BYTES = 4096
REQUEST_TIMEOUT_S = 2.0
MAX_CONNECTIONS_A_USER = 8
MAX_CONNECTIONS = 64  # root is not counted, so that others cannot shut it out
MAX_REQUESTS_A_SECOND = 20

Replies = Generator[dict[str, Any], None, None]


class ControlServer:
    def __init__(self, state_dir: Path, answer: Callable[[dict[str, Any], Caller], Replies]) -> None:
        self._answer = answer
        self._path = state_dir / CONTROL_SOCKET
        self._lock = threading.Lock()
        self._open: Counter[int] = Counter()
        self._asked: Counter[int] = Counter()
        self._second = 0
        self._path.unlink(missing_ok=True)
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._listener.bind(socket_path(self._path))
        self._path.chmod(0o666)
        self._listener.listen(64)
        threading.Thread(target=self._accept, name="control", daemon=True).start()

    def close(self) -> None:
        self._path.unlink(missing_ok=True)

    def _accept(self) -> None:
        while True:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                time.sleep(0.1)
                continue
            pid, uid, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
            if self._admit(uid):
                caller = Caller(pid, uid)
                threading.Thread(target=self._serve, args=(connection, caller), name="request", daemon=True).start()
                continue
            with connection, contextlib.suppress(OSError):
                connection.send(_line(_error(Refusal("too many requests", "wait a second"))), socket.MSG_DONTWAIT)
            time.sleep(0.002)  # A flood must not take the interpreter from the decision loop.

    def _admit(self, uid: int) -> bool:
        with self._lock:
            if self._second != int(time.monotonic()):
                self._second, self._asked = int(time.monotonic()), Counter()
            self._asked[uid] += 1
            crowded = self._open.total() >= MAX_CONNECTIONS and uid not in (0, os.geteuid())
            if crowded or self._asked[uid] > MAX_REQUESTS_A_SECOND or self._open[uid] >= MAX_CONNECTIONS_A_USER:
                return False
            self._open[uid] += 1
            return True

    def _serve(self, connection: socket.socket, caller: Caller) -> None:
        try:
            with connection, contextlib.suppress(OSError):
                try:
                    with contextlib.closing(self._answer(read_request(connection), caller)) as replies:
                        for reply in replies:
                            connection.sendall(_line(reply))
                except Refusal as refusal:
                    connection.sendall(_line(_error(refusal)))
        finally:
            with self._lock:
                self._open[caller.uid] -= 1


def read_request(connection: socket.socket) -> dict[str, Any]:
    deadline = time.monotonic() + REQUEST_TIMEOUT_S
    received = b""
    try:
        while b"\n" not in received:
            connection.settimeout(max(0.001, deadline - time.monotonic()))
            more = connection.recv(MAX_REQUEST_BYTES + 1)
            received += more or b"\n"
            if len(received) > MAX_REQUEST_BYTES:
                raise Refusal(f"the request is longer than {MAX_REQUEST_BYTES} bytes", "send one short JSON line")
        request = json.loads(received.partition(b"\n")[0])
    except TimeoutError:
        raise Refusal(f"no request came within {REQUEST_TIMEOUT_S:g} s", "end it with a newline") from None
    except (ValueError, RecursionError):
        request = None
    finally:
        connection.settimeout(REQUEST_TIMEOUT_S)
    if not isinstance(request, dict):
        raise Refusal("the request is not a JSON object", "send one, on one line")
    return request


def _error(refusal: Refusal) -> dict[str, Any]:
    return {"ok": False, "cause": refusal.cause, "remedy": refusal.remedy}


def _line(reply: dict[str, Any]) -> bytes:
    return json.dumps(reply).encode() + b"\n"
