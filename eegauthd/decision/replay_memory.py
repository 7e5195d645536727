"""Remembered fingerprints, and the search among them for those that resemble new ones."""

import sys
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from eegauthd.decision.channel_fingerprints import CHANNEL_FINGERPRINT, ChannelFingerprinter
from eegauthd.decision.fingerprints import FINGERPRINT, Fingerprinter
from eegauthd.dsp.frontend import Frontend
from eegauthd.headsets.layout import Montage

_DAY_S = 24 * 3600
# Landmarks lie more than 18 samples apart and are in practice about 3 a second, so this is more than 24 hours.
DAY_OF_MIXED = 4 * _DAY_S
CHANNEL_FINGERPRINTS_A_SECOND = 8  # of accepted signal, whatever the number of channels
DAY_OF_CHANNELS = CHANNEL_FINGERPRINTS_A_SECOND * _DAY_S

# The most bits in which two fingerprints may differ and be alike. Unrelated ones differ in half, give or take 6 to 9.
_ALIKE_OF_256, _ALIKE_OF_128 = 76, 28
# A search first compares one word of 64 bits, and goes on only with the pairs that differ in no more than this.
_MIXED_FIRST_WORD, _CHANNEL_FIRST_WORD = 20, 14
_MOST_LIKENESSES = 64
_MOST_UNINDEXED = 2048


class Fingerprints(NamedTuple):
    """Both kinds of fingerprint of some signal, each as a one-dimensional array of records."""

    mixed: np.ndarray = np.zeros(0, FINGERPRINT)
    channel: np.ndarray = np.zeros(0, CHANNEL_FINGERPRINT)

    @classmethod
    def joined(cls, parts: Collection["Fingerprints"]) -> "Fingerprints":
        """All the parts as one, in their order."""
        return cls(*(np.concatenate(kind) for kind in zip(cls(), *parts, strict=True)))

    @classmethod
    def of(cls, montage: Montage, signal: np.ndarray) -> "Fingerprints":
        """All those of a recording: channels x samples, in microvolts."""
        mixed, channel = Fingerprinter(montage.channels), ChannelFingerprinter(len(montage.channels))
        parts = []
        for window in Frontend(montage).push(signal):
            mixed.add(window)
            channel.add(window)
            if mixed.waiting_s >= 2:
                parts.append(cls(mixed.take(), channel.take()))
        return cls.joined([*parts, cls(mixed.take(), channel.take())])


class Likeness(NamedTuple):
    """A new fingerprint that is close to a remembered one."""

    at_s: float  # of the new fingerprint
    shift_s: float  # from the remembered one
    differing_bits: int


def _likenesses(new: np.ndarray, remembered_at_s: np.ndarray, differing: np.ndarray, alike: int) -> list[Likeness]:
    """The closest of some pairs. Each array has an entry for each pair."""
    close = np.flatnonzero(differing <= alike)
    closest = close[np.argsort(differing[close])[:_MOST_LIKENESSES]]
    return [Likeness(new["at"][k], new["at"][k] - remembered_at_s[k], int(differing[k])) for k in closest]


class MixedMemory:
    """The newest mixed fingerprints, up to a limit. They are few, so a search compares them all."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._words = np.zeros((4, 64), np.uint64)
        self._at = np.zeros(64)
        self._size = 0

    def add(self, fingerprints: np.ndarray) -> None:
        """Remember an array of FINGERPRINT. Beyond the limit, the oldest are forgotten."""
        fingerprints = fingerprints[-self._limit :]
        if self._size + len(fingerprints) > len(self._at):
            kept = min(self._size, self._limit - len(fingerprints))
            spare = len(fingerprints) + kept // 8 + 64
            self._words = np.hstack([self._words[:, self._size - kept : self._size], np.zeros((4, spare), np.uint64)])
            self._at = np.r_[self._at[self._size - kept : self._size], np.zeros(spare)]
            self._size = kept
        span = slice(self._size, self._size + len(fingerprints))
        self._words[:, span], self._at[span] = fingerprints["bits"].T, fingerprints["at"]
        self._size = span.stop

    def search(self, new: np.ndarray) -> list[Likeness]:
        """The closest likenesses between `new` fingerprints and remembered ones."""
        bits = new["bits"]
        asked, held = np.nonzero(np.bitwise_count(bits[:, :1] ^ self._words[0, : self._size]) <= _MIXED_FIRST_WORD)
        differing = np.bitwise_count(bits[asked].T ^ self._words[:, held]).sum(axis=0)
        return _likenesses(new[asked], self._at[held], differing, _ALIKE_OF_256)


def _keys(fingerprints: np.ndarray) -> np.ndarray:
    """4 x fingerprints: the 16-bit quarters of the first word."""
    return np.ascontiguousarray(fingerprints["bits"][:, :1]).view("<u2").T


class ChannelMemory:
    """The newest channel fingerprints, up to a limit.

    Every channel of a stream is looked up, so comparing all pairs would cost too much. An index finds those that agree
    wholly in one of four keys. That misses some noisy copies of a fingerprint, but a recording has dozens a second.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._indexed = self._unindexed = np.zeros(0, CHANNEL_FINGERPRINT)
        self._index: list[tuple[np.ndarray, np.ndarray]] = []  # for each key: its sorted values, and their rows

    def add(self, fingerprints: np.ndarray) -> None:
        """Remember an array of CHANNEL_FINGERPRINT. Beyond the limit, the oldest are forgotten."""
        self._unindexed = np.concatenate([self._unindexed, fingerprints])
        if len(self._unindexed) > _MOST_UNINDEXED:
            self._indexed = np.concatenate([self._indexed, self._unindexed])[-self._limit :]
            self._unindexed = np.zeros(0, CHANNEL_FINGERPRINT)
            self._index = []
            for values in _keys(self._indexed):
                rows = np.argsort(values, kind="stable").astype(np.int32)
                self._index.append((values[rows], rows))

    def search(self, new: np.ndarray) -> list[Likeness]:
        """The closest likenesses between `new` fingerprints and remembered ones."""
        first_words = new["bits"][:, :1] ^ self._unindexed["bits"][:, 0]
        close = np.flatnonzero(np.bitwise_count(first_words) <= _CHANNEL_FIRST_WORD)
        rows_asked, rows_held = np.unravel_index(close, first_words.shape)
        pairs = [(new[rows_asked], self._unindexed[rows_held])]
        for wanted, (values, rows) in zip(_keys(new), self._index, strict=False):
            first = values.searchsorted(wanted, "left")
            counts = values.searchsorted(wanted, "right") - first
            within_run = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
            pairs.append((new.repeat(counts), self._indexed[rows[first.repeat(counts) + within_run]]))
        asked, held = (np.concatenate(side) for side in zip(*pairs, strict=True))
        differing = np.bitwise_count(asked["bits"] ^ held["bits"]).sum(axis=1)
        return _likenesses(asked, held["at"], differing, _ALIKE_OF_128)


class ReplayMemory:
    """What one person's signal must not repeat: their sittings for good, and accepted signal for a day of wearing."""

    def __init__(self, sittings: Fingerprints, sitting_rates_hz: Collection[float] = ()) -> None:
        self.sitting_rates_hz = frozenset(sitting_rates_hz)
        self.sittings_mixed, self.sittings_channel = MixedMemory(sys.maxsize), ChannelMemory(sys.maxsize)
        self.sittings_mixed.add(sittings.mixed)
        self.sittings_channel.add(sittings.channel)
        self.accepted_mixed, self.accepted_channel = MixedMemory(DAY_OF_MIXED), ChannelMemory(DAY_OF_CHANNELS)

    def add_sitting(self, fingerprints: Fingerprints, rate_hz: float) -> None:
        """Remember a sitting that was recorded at this rate."""
        self.sitting_rates_hz |= {rate_hz}
        self.sittings_mixed.add(fingerprints.mixed)
        self.sittings_channel.add(fingerprints.channel)

    def add(self, accepted: Fingerprints) -> None:
        """Remember signal that was accepted as this person's."""
        self.accepted_mixed.add(accepted.mixed)
        self.accepted_channel.add(accepted.channel)
