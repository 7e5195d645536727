"""A real daemon process, a plain pylsl sender and a plain pyzmq subscriber."""

import contextlib
import json
import os
import queue
import socket
import subprocess
import threading
import time
from pathlib import Path

import jsonschema
import numpy as np
import zmq

from tests.support.commands import COMMAND, process

ROOT = Path(__file__).parents[2]
SCHEMA = jsonschema.Draft202012Validator(json.loads((ROOT / "docs/event.schema.json").read_text()))


def eventually(condition, timeout_s=40):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


def whole_lines(path):
    """What another process has finished writing. A shell makes the file before it writes to it."""
    text = path.read_text() if path.exists() else ""
    return text[: text.rfind("\n") + 1]


class Sender:
    """Pushes at the true pace. `play` changes what comes next, without a step; None is silence."""

    def __init__(self, labels, rate_hz, name="test", kind="EEG", source_id="test", true_rate_hz=None, columns=None):
        import pylsl

        info = pylsl.StreamInfo(name, kind, columns or len(labels), rate_hz, "float32", source_id)
        if labels:
            info.set_channel_labels(list(labels))
        self.outlet = pylsl.StreamOutlet(info)
        self._rate_hz = true_rate_hz or rate_hz or 8
        self._next, self._last = None, None
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def play(self, signal):
        with self._lock:
            joinable = signal is not None and self._last is not None
            self._next = signal - np.nan_to_num(signal[:, :1] - self._last) if joinable else signal
        return self

    def _run(self):
        import pylsl

        due = pylsl.local_clock()
        while not self._stop.wait(max(0, due - pylsl.local_clock())):
            with self._lock:
                if self._next is not None and self._next.shape[1] and self.outlet.have_consumers():
                    chunk, self._next = self._next[:, :8], self._next[:, 8:]
                    self._last = chunk[:, -1:]
                    self.outlet.push_chunk(np.ascontiguousarray(chunk.T, np.float32), due)
            due += 8 / self._rate_hz

    def close(self):
        self._stop.set()
        self._thread.join()
        self.outlet = None


class Subscriber:
    def __init__(self, endpoint, topic="identity/"):
        self.socket = zmq.Context.instance().socket(zmq.SUB)
        self.socket.linger = 0
        self.socket.subscribe(topic)
        self.socket.connect(endpoint)
        self.seen = []

    def next(self, timeout_s=40):
        assert self.socket.poll(1000 * timeout_s), "no event came"
        topic, payload = self.socket.recv_multipart()
        event = json.loads(payload)
        SCHEMA.validate(event)
        assert topic.decode() == f"identity/{event['source']}/"
        self.seen.append(event)
        return event

    def skip_backlog(self):
        while self.socket.poll(0):
            self.next()
        return self.seen[-1]

    def until(self, timeout_s=45, **wanted):
        deadline = time.monotonic() + timeout_s
        while not wanted.items() <= (event := self.next()).items():
            assert time.monotonic() < deadline, f"wanted {wanted}, saw {[e['reason'] for e in self.seen[-120::4]]}"
        return event

    def take(self, count):
        return [self.next() for _ in range(count)]

    def close(self):
        self.socket.close()


class Notices:
    """Stands where systemd does. It reads all the time, as systemd does: the kernel drops what waits beyond ten."""

    def __init__(self, path):
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(str(path))
        self._messages = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self):
        while message := self._socket.recv(99):
            self._messages.put(message)

    def next(self):
        return self._messages.get(timeout=40)

    def heard(self, message):
        return eventually(lambda: self.next() == message)

    def close(self):
        self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._socket.close()


class Rig(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.state = folder, folder / "state"
        self.endpoint = f"ipc://{self.state}/events.sock"
        self._logs = {}

    @property
    def environment(self):
        """Nothing that a test starts may reach the machine's own system bus."""
        return os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.folder}/bus"}

    def closing(self, thing):
        self.callback(thing.close)
        return thing

    def start(self, *command, env=None, **options):
        log = self.folder / f"log-{len(self._logs)}"
        with log.open("w") as file:
            child = subprocess.Popen(
                [*map(str, command)], env=self.environment | (env or {}), **{"stdout": file, "stderr": file} | options
            )
        self._logs[child] = log
        self.callback(child.wait)
        self.callback(child.kill)
        self.callback(lambda: print(log.read_text()))
        return child

    def log(self, child):
        return self._logs[child].read_text()

    def spawn(self, *arguments, **options):
        return self.start(*COMMAND, *arguments, "--state-dir", self.state, **options)

    def daemon(self, *arguments, **options):
        child = self.spawn("run", *arguments, **options)
        eventually(lambda: "publishing on" in self.log(child) or child.poll() is not None)
        assert child.poll() is None, self.log(child)
        return child

    def run(self, *arguments, **options):
        return process(*arguments, "--state-dir", self.state, **options)

    def config(self, text):
        (self.folder / "config.toml").write_text(text)
        return "--config", self.folder / "config.toml"

    def sender(self, montage, **options):
        return self.closing(Sender(montage.channels, montage.rate_hz, **options))

    def subscriber(self, endpoint=None, topic="identity/"):
        return self.closing(Subscriber(endpoint or self.endpoint, topic))
