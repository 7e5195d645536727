"""An opened recording: its layout, and its samples in blocks, so that no file has to fit in memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from eegauthd.headsets.layout import Layout

BLOCK_S = 8
MAX_SAMPLES = 2**31
BREAK = MAX_SAMPLES  # The samples lost in a gap that ends trust, whatever its true length.


@dataclass(frozen=True)
class Clock:
    """What a file says of when its samples were taken."""

    stamps: np.ndarray  # one for each sample; NaN where it is missing
    units: float | None = None  # of the stamps in a second, if the file says


@dataclass(frozen=True)
class Contents:
    """What a reader found, before any meaning is given to it."""

    format: str
    labels: Sequence[str]  # empty strings where the file names no electrode
    units: Sequence[str]
    rate_hz: float | None  # as the file declares it
    samples: int
    read: Callable[[int, int], np.ndarray]  # (start, stop) -> columns x samples, in `units`
    gaps: Mapping[int, int] = field(default_factory=dict)  # index of a sample -> how many were lost just before it
    clock: Clock | None = None
    flag_row: int | None = None  # the row of `read` that is not zero for samples that the software made up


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

    @property
    def gaps(self) -> dict[int, int]:
        """Those within the selected part. None counts as more than a second, which is enough to end trust."""
        second = round(self.layout.montage.rate_hz)
        return {at: min(lost, second) for at, lost in self.contents.gaps.items() if self.start < at < self.stop}

    def stored(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of all that the file holds: channels x samples in microvolts, and which samples were made up."""
        size = BLOCK_S * round(self.layout.montage.rate_hz)
        for first in range(self.start, self.stop, size):
            block = self.contents.read(first, min(first + size, self.stop))
            flags = np.zeros(block.shape[1]) if self.contents.flag_row is None else block[self.contents.flag_row]
            # An EDF stores the flag as a scaled number, so its zero need not be exact.
            yield self.layout.select(block) * self.scale, np.abs(flags) > 0.5

    def blocks(self) -> Iterator[tuple[np.ndarray, int]]:
        """The montage's channels x samples in microvolts, and how many samples to count as lost before them."""
        gaps, first, lost = self.gaps, self.start, 0
        gap_starts = np.array(sorted(gaps), int)
        for samples, invented in self.stored():
            end = first + len(invented)
            inside = gap_starts[slice(*np.searchsorted(gap_starts, [first, end]))] - first
            cuts = {0, *inside.tolist(), *(np.flatnonzero(np.diff(invented)) + 1).tolist(), len(invented)}
            for left, right in pairwise(sorted(cuts)):
                lost += gaps.get(first + left, 0)
                if invented[left]:
                    lost += right - left
                else:
                    yield samples[:, left:right], lost
                    lost = 0
            first = end

    def signal(self) -> np.ndarray:
        """The whole part as one array, with NaN for samples that were made up."""
        return np.hstack([np.where(invented, np.nan, samples) for samples, invented in self.stored()])
