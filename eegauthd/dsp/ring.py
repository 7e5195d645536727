"""Buffers of the recent past."""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike


class Ring:
    """The newest samples of several channels.

    Preallocated. Every sample is stored twice, a capacity apart, so that any recent span is one contiguous view.
    """

    def __init__(self, channels: int, capacity: int, dtype: DTypeLike = np.float64) -> None:
        self._data = np.zeros((channels, 2 * capacity), dtype)
        self.capacity = capacity
        self.written = 0

    def write(self, samples: np.ndarray) -> None:
        """Append (n_channels, n_times). Whatever exceeds the capacity drops out, oldest first."""
        size = self.capacity
        kept = samples[:, -size:]
        start = (self.written + samples.shape[1] - kept.shape[1]) % size
        end = start + kept.shape[1]
        self._data[:, start:end] = kept
        if end <= size:
            self._data[:, start + size : end + size] = kept
        else:
            self._data[:, start + size :] = kept[:, : size - start]
            self._data[:, : end - size] = kept[:, size - start :]
        self.written += samples.shape[1]

    def latest(self, count: int) -> np.ndarray:
        """The newest samples, (n_channels, count).

        A view that the next write invalidates. Zeros stand for the time before the first sample.
        """
        if not 0 <= count <= self.capacity:
            raise ValueError(f"asked for {count} samples of a ring that holds {self.capacity}")
        end = self.written % self.capacity + self.capacity
        return self._data[:, end - count : end]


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
