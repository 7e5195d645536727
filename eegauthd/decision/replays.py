"""Knowing a replay: a signal that repeats itself, or that repeats what is remembered of the person it matches."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from eegauthd.decision.fingerprints import PRINT, Printer
from eegauthd.dsp.frontend import Window

# Landmarks lie more than 18 samples apart and are in practice about 3 a second, so this is more than 24 hours.
DAY_OF_PRINTS = 24 * 3600 * 4
_LOOP_PRINTS = 10 * 60 * 4
# Of 256 bits. One print this close is a copy. A looser match counts when others are shifted by the same time.
_CERTAIN_BITS, _ALIKE_BITS = 28, 76
_ALIKE_NEEDED = 3
_FIRST_WORD_BITS = 20
_SAME_SHIFT_S = 0.02
_RECENT_PRINTS = 32
_LEAST_PRINTS, _LATELY_S = 8, 6.0


class Memory:
    """The newest prints, up to a limit, and some that are never dropped."""

    def __init__(self, limit: int, pinned: Sequence[np.ndarray] = ()) -> None:
        self._limit = limit
        self._pinned = Memory(sum(map(len, pinned))) if pinned else None
        if self._pinned:
            self._pinned.add(np.concatenate(pinned))
        self._words = np.zeros((4, 64), np.uint64)
        self._at = np.zeros(64)
        self._size = 0

    def add(self, prints: np.ndarray) -> None:
        prints = prints[-self._limit :]
        if self._size + len(prints) > len(self._at):
            kept = min(self._size, self._limit - len(prints))
            spare = len(prints) + kept // 8 + 64
            self._words = np.hstack([self._words[:, self._size - kept : self._size], np.zeros((4, spare), np.uint64)])
            self._at = np.r_[self._at[self._size - kept : self._size], np.zeros(spare)]
            self._size = kept
        span = slice(self._size, self._size + len(prints))
        self._words[:, span], self._at[span] = prints["bits"].T, prints["at"]
        self._size = span.stop

    def matches(self, prints: np.ndarray) -> list[tuple[float, float, int]]:
        """For each likeness: the time of the new print, its shift from the remembered one, and the differing bits."""
        bits = prints["bits"]
        asked, held = np.nonzero(np.bitwise_count(bits[:, :1] ^ self._words[0, : self._size]) <= _FIRST_WORD_BITS)
        differing = np.bitwise_count(bits[asked].T ^ self._words[:, held]).sum(axis=0)
        return (self._pinned.matches(prints) if self._pinned else []) + [
            (prints["at"][asked[k]], prints["at"][asked[k]] - self._at[held[k]], differing[k])
            for k in np.flatnonzero(differing <= _ALIKE_BITS)[:64]
        ]


class ReplayGuard:
    """One for each connection. `recall` gives a person's memory, and `remember` adds to it."""

    def __init__(
        self,
        channels: tuple[str, ...],
        start_s: float,
        recall: Callable[[str], Memory],
        remember: Callable[[str, np.ndarray], None],
    ) -> None:
        self._printer = Printer(channels, start_s)
        self._recall, self._remember = recall, remember
        self._own = Memory(_LOOP_PRINTS)
        self._recent = np.zeros(0, PRINT)
        self._likenesses: deque[tuple[float, float, int]] = deque(maxlen=128)
        self._checked_to: dict[str, float] = {}
        self._claimed: str | None = None
        self.ready = False  # whether enough has been checked for the claimed person to be authenticated

    def forget(self, names: set[str]) -> None:
        """They may just have enrolled from this very stream, whose last seconds would then look like a copy."""
        self._checked_to |= dict.fromkeys(names, self._printer.now_s)

    def is_replay(self, window: Window, claimed: str | None) -> bool:
        """`claimed` is who the signal is about to be accepted as. If it is no replay, it joins their memory."""
        self._printer.add(window)
        self.ready &= claimed == self._claimed
        self._claimed = claimed
        urgent = claimed is not None and not self.ready
        if not urgent and self._printer.waiting_s < 1:
            return False
        prints = self._printer.prints()
        copied = self._copied(self._own.matches(prints))
        self._own.add(prints)
        self._recent = np.concatenate([self._recent, prints])[-_RECENT_PRINTS:]
        if claimed is None:
            return copied
        self.ready |= bool((self._recent["at"] > self._printer.now_s - _LATELY_S).sum() >= _LEAST_PRINTS)
        if not self.ready:
            return copied
        unchecked = self._recent[self._recent["at"] > self._checked_to.get(claimed, -np.inf)]
        if copied or self._copied(self._recall(claimed).matches(unchecked)):
            return True
        if len(unchecked):
            self._checked_to[claimed] = unchecked["at"][-1]
            self._remember(claimed, unchecked)
        return False

    def _copied(self, matches: list[tuple[float, float, int]]) -> bool:
        self._likenesses.extend(matches)
        for at, shift, differing in matches:
            in_step = {t for t, other, _ in self._likenesses if abs(other - shift) < _SAME_SHIFT_S and at - t < 10}
            if differing <= _CERTAIN_BITS or len(in_step) >= _ALIKE_NEEDED:
                return True
        return False
