"""Working ahead on a second core: a child process runs an iterator, and sends its items through a pipe."""

import contextlib
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from typing import BinaryIO, NoReturn, TypeVar

from eegauthd.errors import Refusal

T = TypeVar("T")

_PIPE_BYTES = 2**20  # room for a whole item, so that neither process waits for the other


def has_spare_core() -> bool:
    """Whether `ahead` can gain anything here."""
    return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


@contextlib.contextmanager
def ahead(items: Iterator[T]) -> Iterator[Iterator[T]]:
    """The same items and errors. The child is forked, so what the iterator changes stays unchanged in this process."""
    import fcntl

    reading, writing = os.pipe()
    with contextlib.suppress(OSError):  # The system may allow less.
        fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    if not (child := os.fork()):
        os.close(reading)
        _send(items, writing)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as pipe:
            yield _received(pipe)
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _send(items: Iterator[object], descriptor: int) -> NoReturn:
    """The last message is an exception, which is StopIteration if all went well."""
    try:
        with os.fdopen(descriptor, "wb") as pipe:
            message = None
            while not isinstance(message, Exception):
                try:
                    message = next(items)
                except Exception as error:
                    message = error
                pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
                pipe.flush()
    finally:
        os._exit(0)  # Cleaning up would remove the parent's temporary files, and print its output again.


def _received(pipe: BinaryIO) -> Iterator[T]:
    while True:
        try:
            message = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError) as error:
            raise Refusal("the process that was reading ahead has died", "free some memory and try again") from error
        if isinstance(message, StopIteration):
            return
        if isinstance(message, Exception):
            raise message
        yield message
