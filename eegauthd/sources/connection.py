"""The interface that every kind of live source implements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Layout


class Absent(Refusal):
    """The source is not there, or has gone. It may come back by itself."""


@dataclass(frozen=True, slots=True)
class Chunk:
    """A stretch of signal with no sample missing inside it."""

    samples: np.ndarray  # `(n_channels, n_times)` in microvolts, in the order of the montage
    lost: int = 0  # samples that went missing just before these


class Connection(ABC):
    """An open source. A subclass connects in its constructor, and raises Absent if the source is not there."""

    title: str  # what messages call it
    layout: Layout
    declared_replay = False  # True if the source itself says that it plays a recording
    simulated = False
    unit_assumed = False  # True if nothing says that it sends microvolts
    can_be_polled = False  # True if it knows what is `available`, and a read without a timeout never waits
    alarm: int | None = None  # a file descriptor that turns readable at the time that `set_alarm` has asked for

    @property
    def live(self) -> bool:
        """True unless the source is known to be a replay or a simulation."""
        return not (self.declared_replay or self.simulated)

    def available(self) -> int:
        """How many samples a read is known to return at once. Absent is raised if the source is gone."""
        return 0

    def set_alarm(self, wanted: int) -> None:  # noqa: B027
        """If there is an `alarm`, let it ring no later than when `wanted` samples are available, or the source goes."""

    @abstractmethod
    def read(self, wanted: int, timeout_s: float) -> list[Chunk]:
        """Wait up to `timeout_s` for about `wanted` new samples, and return all that have come.

        The list is empty if none have. Absent is raised if the source is gone.
        """

    @abstractmethod
    def close(self) -> None:
        """Give up the stream, port or board, so that it can be opened again."""


def cut_at_losses(samples: np.ndarray, lost: np.ndarray) -> list[Chunk]:
    """Split samples of shape `(n_channels, n_times)` into chunks, with a new one after each loss.

    `lost` has shape `(n_times,)`, and counts the samples that are missing just before each one.
    """
    if not np.count_nonzero(lost):
        return [Chunk(samples)] if len(lost) else []
    starts = sorted({0, *np.flatnonzero(lost).tolist()})
    stops = [*starts[1:], len(lost)]
    return [Chunk(samples[:, start:stop], int(lost[start])) for start, stop in zip(starts, stops, strict=True)]
