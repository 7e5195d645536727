"""Pacing the sources that begin together, and shedding those that are too many.

A source's first seconds cost more than later ones. A full room that began at once would overload the daemon, and would
do so again each time that it began anew. So would more sources than the machine can serve. Those that are too many
therefore wait, and a daemon that falls behind gives up the last ones first.
"""

import math

STALE_S = 0.75  # Samples that have waited this long are dropped, not judged.
_LAST_STALE_S = 0.45  # the same, for the last source of a full room
_AT_ONCE, _A_SECOND = 64, 12
_SPARE = 16  # turns that readers leave free, since they connect in bunches
# The daemon is full if for so long it has always had work left over for so many sources. It then still has a reserve,
# since that work can be done half as often. One source that floods can make it look full.
_FULL_AFTER_S, _BEHIND_WITH = 0.3, 8


def reader_wait_s(started: int) -> float:
    """How long a reader waits when so many have just started before it, so that its source need not wait for a turn."""
    return max(0, started - (_AT_ONCE - _SPARE)) / _A_SECOND


def stale_after_s(place: int, sources: int) -> float:
    """How long the samples of a source may wait, by its place in the config, from 0.

    If all had the same limit, a backlog that reached it would drop the whole room.
    """
    beyond = max(0, place + 1 - _AT_ONCE) / max(1, sources - _AT_ONCE)
    return STALE_S + beyond * (_LAST_STALE_S - STALE_S)


class Admission:
    """A token bucket, which gives nothing while the daemon is full. Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self._next_s = -math.inf
        self._behind_since_s = math.inf

    def note_backlog(self, now_s: float, sources: int) -> None:
        """The daemon has done what it had time for, and has work left over for so many sources."""
        self._behind_since_s = min(self._behind_since_s, now_s) if sources >= _BEHIND_WITH else math.inf
        if self._is_full(now_s):  # Turns must not be saved up, or all who wait would begin in the first lull.
            self._next_s = max(self._next_s, now_s)

    def _is_full(self, now_s: float) -> bool:
        return now_s - self._behind_since_s > _FULL_AFTER_S

    def take_turn(self, now_s: float, running: int) -> bool:
        """Whether one more source may begin now, when so many are running. A few always get their turns."""
        if now_s < self._next_s or (running >= _AT_ONCE and self._is_full(now_s)):
            return False
        self._next_s = max(self._next_s, now_s - (_AT_ONCE - 0.5) / _A_SECOND) + 1 / _A_SECOND
        return True
