"""Pacing the sources that begin together.

A source's first seconds cost twice as much as later ones. A full room that began at once would overload the daemon, and
would do so again each time that it began anew.
"""

import math

_AT_ONCE, _A_SECOND = 48, 12


class Admission:
    """A token bucket. Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self._next_s = -math.inf

    def is_open(self, now_s: float) -> bool:
        """Whether a source may begin without waiting."""
        return self._next_s <= now_s

    def take_turn(self, now_s: float) -> float:
        """Give one source the next turn, and return how long it must wait for it."""
        turn_s = max(self._next_s, now_s - _AT_ONCE / _A_SECOND)
        self._next_s = turn_s + 1 / _A_SECOND
        return max(0, turn_s - now_s)
