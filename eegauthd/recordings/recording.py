"""An opened recording: its layout, and its samples in blocks, so that no file has to fit in memory."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from eegauthd.headsets.layout import Layout

BLOCK_S = 16  # how much is read at a time, unless the caller asks for more
MAX_SAMPLES = 2**31
BREAK = MAX_SAMPLES  # Stands for the number of lost samples in a gap that must end trust, whatever its true length.
# How BrainVision, EEGLAB and MNE mark the place where a recording was paused, cut or joined.
BREAK_MARK = re.compile(r"(comment/)?(new segment.*|((bad|edge)[ _])?boundary|bad_acq_skip)", re.I)


@dataclass(frozen=True)
class Clock:
    """The timestamps that a file gives its samples, in the file's own unit and epoch."""

    stamps: np.ndarray  # `(n_times,)`, NaN where one is missing
    units: float | None = None  # how many of the stamps' unit make a second, if the file says


@dataclass(frozen=True)
class Contents:
    """What a format's reader found in a file, before its columns are matched to electrodes or scaled."""

    format: str
    labels: Sequence[str]  # empty strings where the file names no electrode
    units: Sequence[str]
    rate_hz: float | None  # as the file declares it
    samples: int
    read: Callable[[int, int], np.ndarray]  # (start, stop) -> `(n_columns, n_times)`, in `units`
    gaps: Mapping[int, int] = field(default_factory=dict)  # index of a sample -> how many were lost just before it
    clock: Clock | None = None
    flag_row: int | None = None  # the row of `read` that is not zero for samples that the software made up


@dataclass(frozen=True)
class Recording:
    """A file's contents with their layout, limited to the samples from `start` up to `stop`."""

    origin: str  # the file's name in messages
    contents: Contents
    layout: Layout
    scale: np.ndarray  # `(n_channels, 1)`, the factors to microvolts
    start: int
    stop: int

    @property
    def samples(self) -> int:
        """The number of samples of each channel in the selected part. Lost samples are not counted."""
        return self.stop - self.start

    @property
    def seconds(self) -> float:
        """The duration of the selected samples at the nominal rate, without pauses and losses."""
        return self.samples / self.layout.montage.rate_hz

    @property
    def gaps(self) -> dict[int, int]:
        """The gaps in the selected part, as a sample's index in the file and the number lost just before it.

        No gap counts as more than a second of samples, which is enough to end trust.
        """
        second = round(self.layout.montage.rate_hz)
        return {at: min(lost, second) for at, lost in self.contents.gaps.items() if self.start < at < self.stop}

    def stored(self, block_s: int = BLOCK_S) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the selected part in blocks, just as the file holds it, without regard to gaps.

        Each block is the signal, with shape `(n_channels, n_times)` in microvolts, and a mask of shape `(n_times,)`
        that is True for the samples that the recording software made up.
        """
        size = block_s * round(self.layout.montage.rate_hz)
        for first in range(self.start, self.stop, size):
            block = self.contents.read(first, min(first + size, self.stop))
            flags = np.zeros(block.shape[1]) if self.contents.flag_row is None else block[self.contents.flag_row]
            # An EDF stores the flag as a scaled number, so its zero need not be exact.
            yield self.layout.select(block) * self.scale, np.abs(flags) > 0.5

    def blocks(self, block_s: int = BLOCK_S) -> Iterator[tuple[np.ndarray, int]]:
        """Yield unbroken stretches of signal for the engine, each with the number of samples lost before it.

        A stretch has shape `(n_channels, n_times)` in microvolts. Made-up samples are left out and counted as lost.
        """
        gaps = self.gaps
        gap_starts = np.array(sorted(gaps), int)
        first, lost = self.start, 0
        for samples, invented in self.stored(block_s):
            end = first + len(invented)
            low, high = np.searchsorted(gap_starts, [first, end])
            at_gaps = gap_starts[low:high] - first
            at_flag_changes = np.flatnonzero(np.diff(invented)) + 1
            cuts = {0, *at_gaps.tolist(), *at_flag_changes.tolist(), len(invented)}
            for left, right in pairwise(sorted(cuts)):
                lost += gaps.get(first + left, 0)
                if invented[left]:
                    lost += right - left
                else:
                    yield samples[:, left:right], lost
                    lost = 0
            first = end

    def signal(self) -> np.ndarray:
        """Return the whole selected part, with shape `(n_channels, n_times)` in microvolts.

        Made-up samples are NaN. Gaps are not marked.
        """
        return np.hstack([np.where(invented, np.nan, samples) for samples, invented in self.stored()])

    def signal_with_gaps(self) -> np.ndarray:
        """Return `signal`, with up to a second of NaN in each gap."""
        gaps = self.gaps
        places = np.array(list(gaps), int).repeat(list(gaps.values())) - self.start
        return np.insert(self.signal(), places, np.nan, axis=1)
