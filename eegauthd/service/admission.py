"""Pacing the sources that begin together, and holding back those that are too many.

A source's first seconds cost more than later ones. A full room that began at once would overload the daemon, and would
do so again each time that it began anew. So would more sources than the machine can serve, and each overload drops
nearly all of them.
"""

import math

_AT_ONCE, _A_SECOND = 64, 12
_SPARE = 16  # turns that readers leave free, since they connect in bunches
# An overload drops its sources within the first of these times. Another one within the second shows too many sources.
_ONE_OVERLOAD_S, _SOON_AGAIN_S = 3, 120
# Then only this share of them may run, and one more every so many seconds, since the machine may have become free.
_KEPT_SHARE, _ONE_MORE_EVERY_S = 0.8, 15


def reader_wait_s(started: int) -> float:
    """How long a reader waits when so many have just started before it, so that its source need not wait for a turn."""
    return max(0, started - (_AT_ONCE - _SPARE)) / _A_SECOND


class Admission:
    """A token bucket, with a limit after repeated overloads. Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self._next_s = self._overloaded_s = -math.inf
        self._most, self._limited_s = math.inf, 0.0

    def note_overload(self, now_s: float, running: int) -> None:
        """One of so many running sources is being dropped, because its samples have waited too long."""
        since_s = now_s - self._overloaded_s
        if since_s > _ONE_OVERLOAD_S:
            self._overloaded_s = now_s
            if since_s < _SOON_AGAIN_S:
                self._most, self._limited_s = max(_AT_ONCE, _KEPT_SHARE * running), now_s

    def take_turn(self, now_s: float, running: int) -> bool:
        """Whether one more source may begin now, when so many are running."""
        if now_s < self._next_s or running >= self._most + (now_s - self._limited_s) // _ONE_MORE_EVERY_S:
            return False
        self._next_s = max(self._next_s, now_s - (_AT_ONCE - 0.5) / _A_SECOND) + 1 / _A_SECOND
        return True
