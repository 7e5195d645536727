"""The fake daemon's socket. It repeats the present decision as a daemon does, and at once for a new subscriber."""

import json
import socket
import threading
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import zmq

from ..places import ENDPOINT_FILE, EVENT_SOCKET, reachable, socket_path

VALID_FOR_S = 1.5  # as the daemon's events are
_REPEAT_S = 0.25
_POLL_S = 0.005
_LINGER_MS = 200
_ELECTRODES = 14
_SUBSCRIBE = b"\x01"


@dataclass(frozen=True)
class Decision:
    state: str
    reason: str | None = None
    identity: str | None = None
    basis: str | None = None


def _require_unused(state_dir: Path) -> None:
    """ZeroMQ would take a socket over from a running daemon, or replace a file, without a word."""
    path = state_dir / EVENT_SOCKET
    if (state_dir / ENDPOINT_FILE).exists() or (path.exists() and not path.is_socket()):
        raise ValueError(f"{state_dir} belongs to a real daemon; give the fake one a folder of its own")
    with socket.socket(socket.AF_UNIX) as probe:
        if probe.connect_ex(socket_path(path)) == 0:
            raise ValueError(f"a daemon already publishes in {state_dir}; stop it, or use another folder")


class Sender:
    def __init__(self, state_dir: Path, source: str, first: Decision) -> None:
        _require_unused(state_dir)
        self.endpoint = f"ipc://{state_dir / EVENT_SOCKET}"
        self.subscribed = threading.Event()  # set once anyone listens to this source
        self._source, self._topic = source, f"identity/{source}/".encode()
        self._decision: Decision | None = first  # None while silent
        self._seq = 0
        self._began = self._sent_at = time.monotonic()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.linger = _LINGER_MS
        self._socket.xpub_verbose = True
        try:
            self._socket.bind(reachable(self.endpoint))
        except zmq.ZMQError:
            self._context.destroy()
            raise
        self._lock = threading.Lock()  # for the socket and the decision
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._repeat, name="fake eegauthd", daemon=True)
        self._thread.start()

    @property
    def is_silent(self) -> bool:
        return self._decision is None

    def publish(self, decision: Decision) -> int:
        """From now on. Returns the `seq` of the first event that says so."""
        with self._lock:
            self._decision = decision
            return self._send(decision, VALID_FOR_S)

    def fall_silent(self, last_valid_for_s: float) -> int | None:
        """Repeat the decision a last time, and return that event's `seq`. None if it is silent already."""
        with self._lock:
            last, self._decision = self._decision, None
            return self._send(last, last_valid_for_s) if last else None

    def close(self, farewell: Decision) -> None:
        self._closing.set()
        self._thread.join()
        if self._decision:
            self.publish(farewell)
        self._socket.close()
        self._context.term()

    def _repeat(self) -> None:
        while not self._closing.wait(_POLL_S):
            with self._lock:
                joined = self._has_new_subscriber()
                if self._decision and (joined or time.monotonic() - self._sent_at >= _REPEAT_S):
                    self._send(self._decision, VALID_FOR_S)
            if joined:
                self.subscribed.set()

    def _has_new_subscriber(self) -> bool:
        joined = False
        while self._socket.poll(0):
            message = self._socket.recv()
            joined |= message.startswith(_SUBSCRIBE) and self._topic.startswith(message[1:])
        return joined

    def _send(self, decision: Decision, valid_for_s: float) -> int:
        seq, self._sent_at = self._seq, time.monotonic()
        usable = 0 if decision.state == "no_signal" else _ELECTRODES
        event = {
            "schema": 1,
            "source": self._source,
            "sources": 1,
            "seq": seq,
            "time": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "t": round(self._sent_at - self._began, 4),
            "state": decision.state,
            "identity": decision.identity,
            "basis": decision.basis,
            "confidence": 0.99 if decision.identity else 0.0,
            "reason": decision.reason,
            "valid_for_s": valid_for_s,
            "live": False,  # There is no way to change this, so nothing acts on a fake daemon by accident.
            "quality": {"usable": usable, "total": _ELECTRODES, "repaired": []},
            "daemon": {"host": socket.gethostname(), "endpoint": self.endpoint},
        }
        self._socket.send_multipart([self._topic, json.dumps(event).encode()])
        self._seq += 1
        return seq
