"""Noticing that the machine was suspended, however briefly. The wearer may have changed meanwhile."""

import time
from collections.abc import Callable

from eegauthd.sources.feed import awake_clock

_LEAST_SUSPEND_S = 0.05


def time_suspended_s() -> float:
    """Since boot. The clocks are read in this order so that a delay between them can only make it too small."""
    return awake_clock() - time.monotonic()


class SuspendDetector:
    def __init__(self, suspended_s: Callable[[], float] = time_suspended_s) -> None:
        self._suspended_s = suspended_s
        self._known_s = max(suspended_s() for _ in range(3))

    def has_woken(self) -> bool:
        """True once after each suspend."""
        before_s = self._known_s
        self._known_s = max(before_s, self._suspended_s())
        return self._known_s - before_s > _LEAST_SUSPEND_S
