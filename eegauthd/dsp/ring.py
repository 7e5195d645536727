"""Buffers of the recent past."""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike


class Ring:
    """The newest samples of several channels.

    Preallocated. It has room for twice its capacity, and when that is used up the newest samples move back to the
    start. So any recent span is one contiguous view.
    """

    def __init__(self, channels: int, capacity: int, dtype: DTypeLike = np.float64) -> None:
        self._data = np.zeros((channels, 2 * capacity), dtype)
        self.capacity = capacity
        self.written = 0
        self._end = capacity

    def write(self, samples: np.ndarray) -> None:
        """Append (n_channels, n_times). Whatever exceeds the capacity drops out, oldest first."""
        kept = samples[:, -self.capacity :]
        count = kept.shape[1]
        if self._end + count > 2 * self.capacity:
            staying = self.capacity - count
            self._data[:, :staying], self._end = self._data[:, self._end - staying : self._end], staying
        self._data[:, self._end : self._end + count] = kept
        self._end += count
        self.written += samples.shape[1]

    def latest(self, count: int) -> np.ndarray:
        """The newest samples, (n_channels, count).

        A view that the next write invalidates. Zeros stand for the time before the first sample.
        """
        if not 0 <= count <= self.capacity:
            raise ValueError(f"asked for {count} samples of a ring that holds {self.capacity}")
        return self._data[:, self._end - count : self._end]


@lru_cache(maxsize=256)
def _spans(rows: int, depth: int) -> np.ndarray:
    return np.arange(rows)[:, None] + np.arange(depth)


class Marks:
    """Gives each new row of marks together with the rows before it. While all are zero, it costs next to nothing."""

    def __init__(self, depth: int, shape: tuple[int, ...], dtype: DTypeLike = bool) -> None:
        self._past = np.zeros((depth - 1, *shape), dtype)
        self._depth = self._blank_rows = depth

    def __call__(self, rows: np.ndarray) -> np.ndarray | None:
        """(n_rows, *shape) to (n_rows, depth, *shape), oldest first. None stands for nothing but zeros."""
        blank = not np.count_nonzero(rows)
        if blank and self._blank_rows >= self._depth:
            return None
        self._blank_rows = self._blank_rows + len(rows) if blank else 0
        joined = np.concatenate([self._past, rows])
        self._past = joined[len(rows) :].copy()
        return joined[_spans(len(rows), self._depth)]
