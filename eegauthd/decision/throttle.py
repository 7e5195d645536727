"""Slowing a source down after repeated rejections. Times are seconds on any steady clock.

A rejection does not show whom the wearer hoped to pass for, so it counts against everyone. Forgiving is personal:
otherwise anyone who is enrolled could clear the count, and go on trying to pass for a colleague.
"""

import math
from collections import deque

FREE_REJECTIONS = 3
_WINDOW_S = 600.0
_ONE_ATTEMPT_S = 30.0  # a stranger who stays is trying again and again
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 120.0


class Throttle:
    """Counts the rejections at one source."""

    def __init__(self) -> None:
        self._attempts: deque[float] = deque(maxlen=16)  # when each began
        self._rejecting = False
        self._rejected_at = -math.inf
        self._forgiven_at: dict[str, float] = {}

    def note(self, now: float, rejected: bool) -> None:
        """Take note of one decision. A run of rejections is one attempt, unless it goes on for long."""
        if rejected:
            if not self._rejecting or now - self._attempts[-1] > _ONE_ATTEMPT_S:
                self._attempts.append(now)
            self._rejected_at = now
        self._rejecting = rejected

    def forgive(self, name: str, now: float) -> None:
        """The attempts so far no longer count against this person."""
        if self._attempts:
            self._forgiven_at[name] = now

    def holds(self, name: str, now: float) -> bool:
        """Whether this person must still wait. The wait doubles with each attempt beyond the free ones."""
        since = max(self._rejected_at - _WINDOW_S, self._forgiven_at.get(name, -math.inf))
        excess = sum(began > since for began in self._attempts) - FREE_REJECTIONS
        return excess > 0 and now < self._rejected_at + min(_LONGEST_WAIT_S, _FIRST_WAIT_S * 2 ** (excess - 1))
