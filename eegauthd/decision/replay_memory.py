"""Remembered fingerprints, and the search among them for those that resemble new ones."""

import math
import sys
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from eegauthd.decision.channel_fingerprints import CHANNEL_FINGERPRINT, ChannelFingerprinter
from eegauthd.decision.fingerprints import FINGERPRINT, Fingerprinter, is_transient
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
_MOST_UNINDEXED, _MOST_NEWER = 2048, 2**15  # of accepted signal, about four minutes and an hour
_PAIRS_AT_ONCE = 2**16  # so that a search through a whole day stays within the processor's cache
_KEYS, _KEY_VALUES = 4, 2**16  # The index has a key for each quarter of the first word.
_KEY_OFFSETS = np.arange(_KEYS) * _KEY_VALUES


def _joined(*parts: np.ndarray) -> np.ndarray:
    """`np.concatenate` for records of one type. That copies them field by field, which is slow."""
    return np.frombuffer(
        bytearray().join([np.ascontiguousarray(part).view(np.uint8).data for part in parts]), parts[0].dtype
    )


class Fingerprints(NamedTuple):
    """Both kinds of fingerprint of some signal, each as a one-dimensional array of records."""

    mixed: np.ndarray = np.zeros(0, FINGERPRINT)
    channel: np.ndarray = np.zeros(0, CHANNEL_FINGERPRINT)

    @classmethod
    def joined(cls, parts: Collection["Fingerprints"]) -> "Fingerprints":
        """All the parts as one, in their order."""
        return cls(*(_joined(*kind) for kind in zip(cls(), *parts, strict=True)))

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

    def thinned(self) -> "Fingerprints":
        """With no more than CHANNEL_FINGERPRINTS_A_SECOND. Their bits serve as the lots that pick them."""
        seconds = np.ptp(self.channel["at"]) if len(self.channel) else 0
        picked = self.channel["bits"][:, 1].argsort()[: math.ceil(CHANNEL_FINGERPRINTS_A_SECOND * seconds)]
        return self._replace(channel=self.channel[np.sort(picked)])


class Likeness(NamedTuple):
    """A new fingerprint that is close to a remembered one."""

    at_s: float  # of the new fingerprint
    shift_s: float  # from the remembered one
    differing_bits: int
    transient: bool = False  # Then the two may be alike without one being a copy.


def _near_pairs(asked: np.ndarray, held: np.ndarray, most_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """From two arrays of words, the indices on either side of the pairs that differ in at most so many bits."""
    step = max(1, _PAIRS_AT_ONCE // max(1, len(asked)))
    pairs = []
    for first in range(0, max(1, len(held)), step):
        near = np.bitwise_count(asked[:, None] ^ held[first : first + step]) <= most_bits
        rows, columns = np.divmod(near.ravel().nonzero()[0], max(1, near.shape[1]))
        pairs.append((rows, columns + first))
    rows, columns = pairs[0] if len(pairs) == 1 else np.concatenate(pairs, axis=1)
    return rows, columns


def _likenesses(new: np.ndarray, bits: np.ndarray, at_s: np.ndarray, alike: int) -> list[Likeness]:
    """The closest of some pairs. Each pairs a `new` record with the `bits` and the time of a remembered one."""
    differing = np.bitwise_count(new["bits"] ^ bits).T.astype(np.int16, order="C").sum(axis=0)
    (close,) = (differing <= alike).nonzero()
    closest = close[differing[close].argsort()[:_MOST_LIKENESSES]] if len(close) else ()
    return [Likeness(new["at"][k], new["at"][k] - at_s[k], int(differing[k])) for k in closest]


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
            room, newest = (kept + len(fingerprints)) * 9 // 8 + 64, slice(self._size - kept, self._size)
            words, at = np.empty((4, room), np.uint64), np.empty(room)
            words[:, :kept], at[:kept] = self._words[:, newest], self._at[newest]
            self._words, self._at, self._size = words, at, kept
        span = slice(self._size, self._size + len(fingerprints))
        self._words[:, span], self._at[span] = fingerprints["bits"].T, fingerprints["at"]
        self._size = span.stop

    def search(self, new: np.ndarray) -> list[Likeness]:
        """The closest likenesses between `new` fingerprints and remembered ones."""
        asked, held = _near_pairs(new["bits"][:, 0], self._words[0, : self._size], _MIXED_FIRST_WORD)
        if not len(asked):
            return []
        found = _likenesses(new.take(asked), self._words.take(held, axis=1).T, self._at[held], _ALIKE_OF_256)
        return [one._replace(transient=is_transient(new["bits"][new["at"] == one.at_s][0])) for one in found]


def _keys(fingerprints: np.ndarray) -> np.ndarray:
    """(n_fingerprints, _KEYS)"""
    return fingerprints["bits"][:, :1].copy().view("<u2")


class _Index:
    """Finds the channel fingerprints that agree wholly with a new one in any key."""

    def __init__(self, fingerprints: np.ndarray) -> None:
        self.fingerprints = fingerprints
        # The rows, sorted by each key in turn. Those with one value of one key lie between two neighbouring bounds.
        rows = np.empty((_KEYS, len(fingerprints)), np.min_scalar_type(len(fingerprints)))
        self._rows, self._bounds = rows.ravel(), np.zeros(_KEYS * _KEY_VALUES + 1, np.min_scalar_type(rows.size))
        for key, values in enumerate(_keys(fingerprints).T):
            rows[key] = values.argsort(kind="stable")
            self._bounds[1:].reshape(_KEYS, -1)[key] = np.bincount(values, minlength=_KEY_VALUES)
        self._bounds.cumsum(out=self._bounds)

    def pairs(self, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `new` and those of the indexed fingerprints, with an entry for each key that agrees."""
        wanted = (_keys(new) + _KEY_OFFSETS).ravel()
        ends = self._bounds.take(wanted + 1).astype(np.intp)
        counts = ends - self._bounds.take(wanted)
        asked = np.arange(len(wanted)).repeat(counts)
        return asked // _KEYS, self._rows.take(np.arange(len(asked)) + (ends - counts.cumsum()).repeat(counts))


class ChannelMemory:
    """The newest channel fingerprints, up to a limit.

    Dozens a second are looked up, so comparing all pairs would cost too much. An index finds those that agree
    wholly in one of four keys. That misses some noisy copies of a fingerprint, but a recording has many.

    Indexing a whole day takes a tenth of a second, so the last hour has a small index of its own.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._unindexed = np.zeros(0, CHANNEL_FINGERPRINT)
        self._indexes: list[_Index] = []  # at most two, the older first

    def add(self, fingerprints: np.ndarray) -> None:
        """Remember an array of CHANNEL_FINGERPRINT. Beyond the limit, the oldest are forgotten."""
        self._unindexed = _joined(self._unindexed, fingerprints)
        # The oldest one's bits vary the moment, or the memories of a room would all hold up the daemon together.
        early = int(self._unindexed["bits"][0, 0]) % (_MOST_UNINDEXED // 2) if len(self._unindexed) else 0
        if len(self._unindexed) <= _MOST_UNINDEXED - early:
            return
        parts = [*(index.fingerprints for index in self._indexes), self._unindexed]
        leaves_older = len(parts) > 1 and sum(map(len, parts[1:])) <= min(_MOST_NEWER, len(parts[0]) // 4)
        kept = 1 if leaves_older else 0
        del self._indexes[kept:]
        self._indexes.append(_Index(_joined(*parts[kept:])[-self._limit :]))
        self._unindexed = np.zeros(0, CHANNEL_FINGERPRINT)

    def search(self, new: np.ndarray) -> list[Likeness]:
        """The closest likenesses between `new` fingerprints and remembered ones."""
        found = []
        if len(self._unindexed):
            pairs = _near_pairs(new["bits"][:, 0], self._unindexed["bits"][:, 0].copy(), _CHANNEL_FIRST_WORD)
            found += self._closest(new, self._unindexed, *pairs)
        for index in self._indexes:
            found += self._closest(new, index.fingerprints, *index.pairs(new))
        return found

    @staticmethod
    def _closest(new: np.ndarray, remembered: np.ndarray, asked: np.ndarray, held: np.ndarray) -> list[Likeness]:
        if not len(asked):
            return []
        theirs = remembered.take(held)
        return _likenesses(new.take(asked), theirs["bits"], theirs["at"], _ALIKE_OF_128)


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
