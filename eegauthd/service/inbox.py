"""The decision loop's queue. Unlike the standard ones, it can be waited for together with sockets."""

import contextlib
import os
import weakref
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")


class Inbox(Generic[T]):
    """Any thread or signal handler may put, and one thread takes."""

    def __init__(self) -> None:
        self._items: deque[T] = deque()
        self.alarm = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)  # readable if something was put since `take`
        weakref.finalize(self, os.close, self.alarm).atexit = False

    def put(self, item: T) -> None:
        """Add an item, and wake the thread that waits."""
        self._items.append(item)
        os.eventfd_write(self.alarm, 1)

    def take(self) -> list[T]:
        """All the items, oldest first. It does not wait for any."""
        with contextlib.suppress(BlockingIOError):
            os.eventfd_read(self.alarm)
        return [self._items.popleft() for _ in range(len(self._items))]
