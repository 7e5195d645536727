"""The program that drives one BrainFlow board. It runs as a script, and imports nothing else of eegauthd.

Its input is one line of JSON, and the end of its input tells it to release the board. Its output is one line, empty
or the reason why the board did not start, and then samples without end: each is all of the board's rows as float64.
"""

import contextlib
import importlib.resources
import json
import os
import signal
import sys
import threading
import time
from typing import Any, BinaryIO

from brainflow import board_shim
from brainflow.board_shim import BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError

_POLL_S = 0.025  # BrainFlow has no call that waits for samples, so it is polled.
RELEASE_S = 3  # A driver that has not released its board after this long is taken to hang.


def load_library() -> None:
    """Make BrainFlow's native libraries loadable, and silence their log. Call it before any other use."""
    # On Python 3.11 BrainFlow asks for its libraries in a way that fails, then falls back on the removed pkg_resources.
    board_shim.files = lambda _: importlib.resources.files("brainflow")
    BoardShim.disable_board_logger()


def _drive(order: dict[str, Any], out: BinaryIO, started: threading.Event, stop: threading.Event) -> None:
    """Start the board, copy its samples to `out` until `stop` is set, and then release it."""
    parameters = BrainFlowInputParams()
    vars(parameters).update(order["parameters"])
    board = BoardShim(order["board"], parameters)
    with contextlib.suppress(BrainFlowError, OSError), out:
        try:
            board.prepare_session()
            started.set()
            board.start_stream(order["buffer"])
        except BrainFlowError as error:
            out.write(" ".join(str(error).split()).encode() + b"\n")
            raise
        out.write(b"\n")
        out.flush()
        while not stop.wait(_POLL_S):
            out.write(board.get_board_data().T.tobytes())  # drains, so a dead link cannot repeat its last window
            out.flush()
    if started.is_set():
        done_at = time.monotonic() + order["disconnect_s"]
        with contextlib.suppress(BrainFlowError):
            board.release_session()
        time.sleep(max(0, done_at - time.monotonic()))


def main() -> None:
    """Read the order from stdin, drive the board in a thread until stdin closes, and end the process."""
    # A signal to the whole group, from Ctrl-C or systemd, must not cut the release short.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Some drivers print.
    if not (line := sys.stdin.readline()):
        return
    order = json.loads(line)
    load_library()
    started, stop = threading.Event(), threading.Event()
    driver = threading.Thread(target=_drive, args=(order, out, started, stop), daemon=True)
    driver.start()
    sys.stdin.read()
    stop.set()
    # A Bluetooth board may be connected before its driver says so. Any other that has not started holds nothing.
    if started.is_set() or order["disconnect_s"]:
        driver.join(RELEASE_S + order["disconnect_s"])
    os._exit(0)  # BrainFlow's destructors would wait for a driver that hangs.


if __name__ == "__main__":
    main()
