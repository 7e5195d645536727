"""What every kind of source gives once it is open."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Layout


class Absent(Refusal):
    """The source is not there, or has gone. It may come back by itself."""


@dataclass(frozen=True, slots=True)
class Chunk:
    samples: np.ndarray  # the montage's channels x samples, in microvolts
    lost: int = 0  # samples that went missing just before these


class Connection(ABC):
    title: str
    layout: Layout
    declared_replay = False
    simulated = False
    unit_assumed = False  # True if nothing says that it sends microvolts

    @property
    def live(self) -> bool:
        return not (self.declared_replay or self.simulated)

    @abstractmethod
    def read(self, wanted: int, timeout_s: float) -> list[Chunk]:
        """Sleep until about `wanted` new samples are there, and return all that are. Raises Absent if it is gone."""

    @abstractmethod
    def close(self) -> None: ...


def cut_at_losses(samples: np.ndarray, lost: np.ndarray) -> list[Chunk]:
    """`lost` counts, for each sample, those missing just before it."""
    if not lost.any():
        return [Chunk(samples)] if len(lost) else []
    starts = sorted({0, *np.flatnonzero(lost).tolist()})
    return [Chunk(samples[:, a:b], int(lost[a])) for a, b in zip(starts, [*starts[1:], len(lost)], strict=True)]
