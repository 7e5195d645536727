"""A BrainFlow board in a process of its own.

One mutex guards all boards in a process, so a board that is slow to connect would stall the others. A process also
contains a driver that crashes, and can finish releasing its board after this one has been killed.
"""

import atexit
import contextlib
import json
import os
import select
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import IO, Any, cast

import numpy as np

from eegauthd.sources import board_worker
from eegauthd.sources.connection import Absent

_START_S = 60  # Bluetooth drivers search for up to about half of this.
_READ_BYTES = 1 << 20


@dataclass(frozen=True)
class Order:
    """The instructions for a worker process: which board to drive, and how to reach it. They are sent as JSON."""

    board: int  # BrainFlow's id
    parameters: dict[str, Any]  # fields of BrainFlowInputParams
    buffer: int  # how many samples BrainFlow may hold
    disconnect_s: float = 0  # how long the process must live after the release begins


class BoardProcess:
    """Starts a `board_worker` for one board, and reads the samples that it sends through a pipe."""

    def __init__(self, title: str, order: Order, rows: int, locks: Sequence[int] = ()) -> None:
        """Start the worker and wait until its board streams, or raise Absent.

        `rows` is the number of values in one of the board's samples. `locks` are descriptors that stay open for as long
        as the worker lives.
        """
        self._title, self._order, self._rows = title, order, rows
        self._received = bytearray()
        self._child: Any = subprocess.Popen(
            [sys.executable, "-P", board_worker.__file__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=locks,
        )
        self._output = cast(IO[bytes], self._child.stdout)
        self._poll = select.poll()
        self._poll.register(self._output, select.POLLIN)
        _running.add(self)
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._child.stdin.write(json.dumps(asdict(self._order)).encode() + b"\n")
        deadline = time.monotonic() + _START_S
        while b"\n" not in self._received:
            if not self._receive(deadline):
                raise Absent(f"{self._title} did not start within {_START_S} s", "switch it off and on")
        failure, _, self._received = self._received.partition(b"\n")
        if failure:
            reason = failure.decode(errors="replace")
            raise Absent(f"{self._title} did not start ({reason:.160})", "switch it on and check its port")

    def _receive(self, deadline: float) -> bool:
        """Take in what the worker has sent, and return False if nothing came by the monotonic `deadline`."""
        if not self._poll.poll(max(0, 1000 * (deadline - time.monotonic()))):
            return False
        if not (content := os.read(self._output.fileno(), _READ_BYTES)):
            raise Absent(f"the driver of {self._title} has ended", "check the board's link")
        self._received += content
        return True

    def read(self, wanted: int, timeout_s: float) -> np.ndarray:
        """Wait up to `timeout_s` for `wanted` samples, and return all that have come.

        The result has shape `(n_rows, n_times)`, with BrainFlow's rows for this board. Its EEG rows are in microvolts.
        """
        sample_bytes = np.dtype(np.float64).itemsize * self._rows
        deadline = time.monotonic() + timeout_s
        while len(self._received) < wanted * sample_bytes and self._receive(deadline):
            pass
        while len(self._received) < self._order.buffer * sample_bytes and self._receive(deadline=0):
            pass
        whole = len(self._received) // sample_bytes * sample_bytes
        content, self._received = self._received[:whole], self._received[whole:]
        return np.frombuffer(content).reshape(-1, self._rows).T

    def let_go(self) -> None:
        """Tell the worker to release its board, and return without waiting for that."""
        self._child.stdin.close()

    def close(self) -> None:
        """Release the board, and return when the worker has ended."""
        self.let_go()
        self._output.close()  # It may be waiting to write.
        self.wait()

    def wait(self) -> None:
        """Wait for the worker to end after `let_go`, and kill it if it takes too long."""
        try:
            self._child.wait(board_worker.RELEASE_S + self._order.disconnect_s + 2)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()
        _running.discard(self)


_running: set[BoardProcess] = set()


@atexit.register
def release_all() -> None:
    """Release every board that is still running, all at the same time, and wait for their workers.

    This runs at exit, because a container or a service manager kills what is left when the main process ends.
    """
    processes = list(_running)
    for process in processes:
        process.let_go()
    for process in processes:
        process.wait()
