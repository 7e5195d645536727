"""Knowing a replay: a signal that repeats itself, or that repeats what is remembered of the person it matches.

Mixed fingerprints bear the most noise, but only under the labels and rate that they were taken with. Channel
fingerprints hold under any labels, and under a rate that is wrong by a tenth. For a rate that is further out, the
samples are also read as if they had the rate of the person's sittings.
"""

import math
import random
from collections import deque
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from eegauthd.decision.channel_fingerprints import ChannelFingerprinter
from eegauthd.decision.fingerprints import Fingerprinter
from eegauthd.decision.replay_memory import (
    CHANNEL_FINGERPRINTS_A_SECOND,
    Fingerprints,
    Likeness,
    MixedMemory,
    ReplayMemory,
)
from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.resample import HOP_S
from eegauthd.headsets.layout import Montage

_LOOP_FINGERPRINTS = 10 * 60 * 4  # at least ten minutes of the connection's own signal
_RECENT_S = 10.0  # how far back the signal is checked when someone is first claimed
_LEAST_FINGERPRINTS, _LATELY_S = 8, 6.0  # So many must have been checked so recently before anyone is let in.
# A channel fingerprint needs two seconds of signal, so what earned a claim can be checked only this much later.
_SETTLE_S = 1.75
_SAME_CLAIM_S = 5.0  # a claim that returns within this time need not settle again
# Of signal, once the claim has been checked. A busy daemon checks less often, which takes a third less work.
_CHECK_EVERY_S, _CHECK_WHEN_BUSY_S = 1.0, 2.0
# From then on, each check fingerprints only so many channels, drawn by chance. On a cap of 64, they meet a quarter
# of what is remembered: two fingerprints a second of accepted signal, and fifty of a sitting.
_ROUTINE_CHANNELS = 16
# A busy daemon draws half of the channels, but no fewer than this. On an EPOC, that finds a copy about 0.25 s later.
_LEAST_CHANNELS = 4
_NEIGHBOURS_S = 0.25  # adjacent electrodes give like fingerprints, which start within this time of each other
_SAME_RATE = 0.03  # Rates within this share of each other need no second reading.
_OTHER_RATE_S = 4.0  # how much signal is checked at each other rate before anyone is let in


class Memories(Protocol):
    """Where the replay check finds each person's memory. The daemon keeps them on disk."""

    def recall(self, name: str) -> ReplayMemory | None:
        """The person's memory, or None while it is being loaded."""

    def remember(self, name: str, accepted: Fingerprints) -> None:
        """Add signal that was accepted as this person's."""


@dataclass(frozen=True)
class _Proof:
    """One very close likeness shows a copy. Looser ones and transients do when several are shifted by the same time."""

    certain_bits: int
    in_step: int  # how many looser ones are needed
    apart_s: float  # and how far apart, to be independent
    stretch: float  # by what share of the time between them their shifts may differ


_MIXED_PROOF = _Proof(certain_bits=28, in_step=3, apart_s=0, stretch=0)
_CHANNEL_PROOF = _Proof(certain_bits=16, in_step=2, apart_s=1.5, stretch=0.15)
_SAME_SHIFT_S = 0.02


class _Evidence:
    def __init__(self, proof: _Proof) -> None:
        self._proof = proof
        self._earlier: deque[Likeness] = deque(maxlen=128)

    def shows_a_copy(self, likenesses: list[Likeness]) -> bool:
        self._earlier.extend(likenesses)
        return any(self._proves(likeness) for likeness in likenesses)

    def _proves(self, likeness: Likeness) -> bool:
        proof, times = self._proof, {likeness.at_s}
        if likeness.differing_bits <= proof.certain_bits and not likeness.transient:
            return True
        for other in self._earlier:
            apart_s = abs(likeness.at_s - other.at_s)
            same_shift = abs(likeness.shift_s - other.shift_s) < _SAME_SHIFT_S + proof.stretch * apart_s
            if same_shift and proof.apart_s <= apart_s < _RECENT_S:
                times.add(other.at_s)
        return len(times) >= proof.in_step


class _AtOtherRate:
    """The channel fingerprints of a stream, had it declared another rate."""

    def __init__(self, montage: Montage) -> None:
        self._frontend = Frontend(montage)
        self._fingerprinter = ChannelFingerprinter(len(montage.channels))
        self._found: deque[Fingerprints] = deque(maxlen=round(_RECENT_S / HOP_S))
        self._evidence = _Evidence(_CHANNEL_PROOF)
        self.checked_s = 0.0

    def hear(self, samples: np.ndarray, lost: int) -> None:
        for window in self._frontend.push(samples, lost):
            self._fingerprinter.add(window)
            self._found.append(Fingerprints(channel=self._fingerprinter.take()))

    def is_copy(self, memory: ReplayMemory) -> bool:
        found = Fingerprints.joined(self._found)
        self._found.clear()
        self.checked_s = self._frontend.t
        return self._evidence.shows_a_copy(memory.sittings_channel.search(found.channel))


def _after(fingerprints: np.ndarray, t: float) -> np.ndarray:
    return fingerprints.compress(fingerprints["at"] > t)


@dataclass
class _Progress:
    """Up to what time the signal has been checked against one person's memory, and added to it."""

    mixed_s: float = -math.inf
    channel_s: float = -math.inf
    stored_s: float = -math.inf
    changed_s: float = -math.inf  # when their enrolment last changed


class ReplayCheck:
    """The replay check of one connection.

    `ready` says whether enough has been checked to authenticate the claimed person.
    """

    def __init__(self, montage: Montage, start_s: float, memories: Memories) -> None:
        self._montage, self._memories = montage, memories
        self._mixed = Fingerprinter(montage.channels, start_s)
        self._channel = ChannelFingerprinter(len(montage.channels), start_s)
        self._mixed_evidence, self._channel_evidence = _Evidence(_MIXED_PROOF), _Evidence(_CHANNEL_PROOF)
        self._other_rates: dict[float, _AtOtherRate] = {}
        self._own = MixedMemory(_LOOP_FINGERPRINTS)
        self._recent = Fingerprints()
        self._progress: dict[str, _Progress] = {}
        # Seeded by the fractions of a microsecond too, so that a sender cannot tell which channels are remembered.
        self._chance = random.Random(int(start_s * 1e9))
        self._claimed: str | None = None
        self._first_claimed_s = self._last_claimed_s = -math.inf
        self.ready = False

    def forget(self, names: set[str]) -> None:
        """They may just have enrolled from this very stream, whose last seconds would then look like a copy."""
        now_s = self._mixed.now_s
        self._progress |= {name: _Progress(now_s, now_s, now_s, now_s) for name in names}
        if self._claimed in names:
            self._claim(None)

    def hear(self, samples: np.ndarray, lost: int) -> None:
        """The raw samples, channels x samples, before their windows come to `is_replay`."""
        for reading in self._other_rates.values():
            reading.hear(samples, lost)

    def is_replay(self, window: Window, claimed: str | None) -> bool:
        """`claimed` is who the signal is about to be accepted as. If it is no replay, it joins their memory."""
        self._mixed.add(window)
        self._channel.add(window)
        self._follow(claimed)
        # A new claim is checked at once, and then at every hop from when it has settled until it is ready.
        settling = 0 < self._mixed.now_s - self._first_claimed_s < _SETTLE_S
        urgent = claimed is not None and not self.ready and not settling
        return (urgent or self._mixed.waiting_s >= _CHECK_WHEN_BUSY_S) and self._check(claimed, busy=True)

    def catch_up(self) -> bool:
        """Make the routine check if it is due, and return whether it found a replay.

        It is for the pause after a decision. If this is not called, `is_replay` makes the check a second later.
        """
        claimed = self._claimed if self._last_claimed_s == self._mixed.now_s else None
        return self._mixed.waiting_s >= _CHECK_EVERY_S and self._check(claimed, busy=False)

    def _check(self, claimed: str | None, busy: bool) -> bool:
        looped = self._take_fingerprints(self._channels_to_check(busy))
        memory = self._memories.recall(claimed) if claimed else None
        if claimed is None or memory is None:
            self.ready = False
            return looped
        progress = self._progress.setdefault(claimed, _Progress())
        if looped or self._is_remembered(memory, progress):
            return True
        self._store(claimed, progress)
        self.ready = self.ready or self._has_checked_enough(progress)
        return False

    def _claim(self, name: str | None) -> None:
        self._claimed, self._first_claimed_s = name, self._mixed.now_s
        self._other_rates = {}
        self.ready = False

    def _follow(self, claimed: str | None) -> None:
        now_s = self._mixed.now_s
        if claimed is None:
            self.ready = False
            if self._claimed and now_s - self._last_claimed_s > _SAME_CLAIM_S:
                self._claim(None)
            return
        if claimed != self._claimed:
            self._claim(claimed)
        self._last_claimed_s = now_s

    def _channels_to_check(self, busy: bool) -> np.ndarray | slice:
        """All of them until the claim has been checked."""
        count = len(self._montage.channels)
        most = min(_ROUTINE_CHANNELS, max(_LEAST_CHANNELS, count // 2) if busy else count)
        return self._draw(most, count) if self.ready and count > most else slice(None)

    def _take_fingerprints(self, channels: np.ndarray | slice) -> bool:
        """Returns whether the new ones repeat this connection's own signal."""
        new = Fingerprints(self._mixed.take(), self._channel.take(channels))
        oldest_s = self._mixed.now_s - _RECENT_S
        self._recent = Fingerprints(*(_after(kind, oldest_s) for kind in Fingerprints.joined([self._recent, new])))
        looped = self._mixed_evidence.shows_a_copy(self._own.search(new.mixed))
        self._own.add(new.mixed)
        return looped

    def _draw(self, most: int, count: int) -> np.ndarray:
        """At most so many different indices below `count`. NumPy's generators would add 3 MiB to the daemon."""
        return np.array(self._chance.sample(range(count), min(most, count)), int)

    def _is_remembered(self, memory: ReplayMemory, progress: _Progress) -> bool:
        mixed = _after(self._recent.mixed, progress.mixed_s)
        channel = _after(self._recent.channel, progress.channel_s)
        for rate_hz in memory.sitting_rates_hz - self._other_rates.keys():
            if abs(rate_hz / self._montage.rate_hz - 1) > _SAME_RATE:
                self._other_rates[rate_hz] = _AtOtherRate(replace(self._montage, rate_hz=rate_hz))
        findings = [
            self._mixed_evidence.shows_a_copy(memory.sittings_mixed.search(mixed)),
            self._mixed_evidence.shows_a_copy(memory.accepted_mixed.search(mixed)),
            self._channel_evidence.shows_a_copy(memory.sittings_channel.search(channel)),
            self._channel_evidence.shows_a_copy(memory.accepted_channel.search(channel)),
            *(reading.is_copy(memory) for reading in self._other_rates.values()),
        ]
        return any(findings)

    def _store(self, name: str, progress: _Progress) -> None:
        mixed = _after(self._recent.mixed, progress.mixed_s)
        progress.mixed_s = mixed["at"].max(initial=progress.mixed_s)
        progress.channel_s = self._recent.channel["at"].max(initial=progress.channel_s)
        # The newest wait a turn, or their neighbours in the next turn would look like copies of them.
        channel = _after(self._recent.channel, progress.stored_s)
        channel = channel.compress(channel["at"] <= progress.channel_s - _NEIGHBOURS_S)
        if len(channel):
            since_s = max(progress.stored_s, channel["at"].min() - HOP_S)
            progress.stored_s = channel["at"].max()
            wanted = round(CHANNEL_FINGERPRINTS_A_SECOND * (progress.stored_s - since_s))
            channel = channel.take(self._draw(wanted, len(channel)))
        if len(mixed) or len(channel):
            self._memories.remember(name, Fingerprints(mixed, channel))

    def _has_checked_enough(self, progress: _Progress) -> bool:
        now_s = self._mixed.now_s
        lately = _after(self._recent.mixed, max(now_s - _LATELY_S, progress.changed_s))
        return (
            len(lately) >= _LEAST_FINGERPRINTS
            and now_s - self._first_claimed_s >= _SETTLE_S
            and all(reading.checked_s >= _OTHER_RATE_S for reading in self._other_rates.values())
        )
