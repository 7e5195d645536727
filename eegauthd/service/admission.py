"""Pacing the sources that begin together.

A source's first seconds cost twice as much as later ones. A full room that began at once would overload the daemon, and
would do so again each time that it began anew.
"""

import math

_AT_ONCE, _A_SECOND = 64, 12
_SPARE = 16  # turns that readers leave free, since they connect in bunches


def reader_wait_s(started: int) -> float:
    """How long a reader waits when so many have just started before it, so that its source need not wait for a turn."""
    return max(0, started - (_AT_ONCE - _SPARE)) / _A_SECOND


class Admission:
    """A token bucket. Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self._next_s = -math.inf

    def take_turn(self, now_s: float) -> bool:
        """Whether one more source may begin now."""
        if now_s < self._next_s:
            return False
        self._next_s = max(self._next_s, now_s - (_AT_ONCE - 0.5) / _A_SECOND) + 1 / _A_SECOND
        return True
