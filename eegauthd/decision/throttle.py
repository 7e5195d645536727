"""Slowing a source down after repeated rejections. Times are seconds on any steady clock."""

from collections import deque

FREE_REJECTIONS = 3
_WINDOW_S = 600.0
_ONE_ATTEMPT_S = 30.0  # a stranger who stays is trying again and again
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 120.0


class Throttle:
    def __init__(self) -> None:
        self._rejections: deque[float] = deque(maxlen=16)
        self._rejecting = False
        self._until = 0.0

    def note(self, now: float, rejected: bool) -> None:
        if rejected:
            if not self._rejecting or now - self._rejections[-1] > _ONE_ATTEMPT_S:
                self._rejections.append(now)
            excess = sum(now - then < _WINDOW_S for then in self._rejections) - FREE_REJECTIONS
            if excess > 0:
                self._until = now + min(_LONGEST_WAIT_S, _FIRST_WAIT_S * 2 ** (excess - 1))
        self._rejecting = rejected

    def clear(self) -> None:
        self._rejections.clear()
        self._rejecting = False

    def holds(self, now: float) -> bool:
        return now < self._until
