"""The decision loop's queue.

`queue.Queue` is not safe in a signal handler. `queue.SimpleQueue` is, but in Python 3.11 its `get` can wait for ever if
the timeout runs out at the wrong moment, which a short one soon does.
"""

import contextlib
import threading
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")


class Inbox(Generic[T]):
    """Any thread or signal handler may put, and one thread takes."""

    def __init__(self) -> None:
        self._items: deque[T] = deque()
        self._news = threading.Lock()  # It is free if something has been put since the last wait.

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: T) -> None:
        """Add an item, and wake the thread that waits."""
        self._items.append(item)
        with contextlib.suppress(RuntimeError):  # It is free already.
            self._news.release()

    def take(self, timeout_s: float) -> list[T]:
        """All the items, oldest first. If there are none, it waits for one, but no longer than `timeout_s`."""
        self._news.acquire(timeout=0 if self._items else max(0, timeout_s))
        return [self._items.popleft() for _ in range(len(self._items))]
