"""An opened recording: its layout, and its samples in blocks, so that no file has to fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eegauthd.headsets.layout import Layout

BLOCK_S = 8
MAX_SAMPLES = 2**31


@dataclass(frozen=True)
class Contents:
    """What a reader found, before any meaning is given to it."""

    format: str
    labels: Sequence[str]  # empty strings where the file names no electrode
    units: Sequence[str]
    rate_hz: float | None
    samples: int
    read: Callable[[int, int], np.ndarray]  # (start, stop) -> columns x samples, in `units`
    gaps: Sequence[int] = ()  # indices of the samples that follow a hole in time


@dataclass(frozen=True)
class Recording:
    origin: str
    contents: Contents
    layout: Layout
    scale: np.ndarray  # to microvolts, a row for each channel of the montage
    start: int
    stop: int

    @property
    def samples(self) -> int:
        return self.stop - self.start

    @property
    def seconds(self) -> float:
        return self.samples / self.layout.montage.rate_hz

    def blocks(self) -> Iterator[tuple[np.ndarray, int]]:
        """The montage's channels x samples in microvolts, and how many samples to count as lost before them."""
        rate = round(self.layout.montage.rate_hz)
        gaps = {gap for gap in self.contents.gaps if self.start < gap < self.stop}
        cuts = sorted({*range(self.start, self.stop, BLOCK_S * rate), *gaps})
        for first, last in zip(cuts, [*cuts[1:], self.stop], strict=True):
            yield self.layout.select(self.contents.read(first, last)) * self.scale, rate * (first in gaps)

    def signal(self) -> np.ndarray:
        return np.hstack([block for block, _ in self.blocks()])


def holes_in(stamps_s: np.ndarray) -> list[int]:
    """The samples that follow a pause or a jump back of a second or more. Smaller steps in files are mostly jitter."""
    return (np.flatnonzero(np.abs(np.diff(stamps_s)) >= 1) + 1).tolist()
