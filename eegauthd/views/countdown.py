"""When to lock. There is no clock here: the caller passes the time in, in seconds.

| From               | When                              | To        |
|--------------------|-----------------------------------|-----------|
| any                | the person is trusted             | ARMED     |
| ARMED              | trust is withdrawn, or expires    | WARNING   |
| WARNING            | trust has been gone for the grace | LOCKED    |

It begins in WAITING. Only trust leads out of WAITING and LOCKED, so a person who is not recognised today is locked out
once, and not every few seconds.
"""

import math
from enum import StrEnum


class Phase(StrEnum):
    WAITING = "waiting"
    ARMED = "armed"
    WARNING = "warning"
    LOCKED = "locked"

    @property
    def is_armed(self) -> bool:
        """Whether a lock follows if trust stays away."""
        return self in (Phase.ARMED, Phase.WARNING)


class Countdown:
    """Each method returns the phases that it entered, in order."""

    def __init__(self, grace_s: float) -> None:
        self.phase = Phase.WAITING
        self._grace_s = grace_s
        self._trust_ends_s = -math.inf

    @property
    def next_change_s(self) -> float:
        """When the phase changes if no event comes. Infinite while it is not armed."""
        if self.phase == Phase.ARMED:
            return self._trust_ends_s
        return self._trust_ends_s + self._grace_s if self.phase == Phase.WARNING else math.inf

    def advance(self, now_s: float) -> list[Phase]:
        """Let time pass."""
        entered = []
        while now_s >= self.next_change_s:
            self.phase = Phase.WARNING if self.phase == Phase.ARMED else Phase.LOCKED
            entered.append(self.phase)
        return entered

    def trust(self, now_s: float, valid_for_s: float) -> list[Phase]:
        """An event vouches for the person. If the grace ran out before it came, the lock is still due."""
        entered = self.advance(now_s)
        self._trust_ends_s = now_s + valid_for_s
        if self.phase != Phase.ARMED:
            self.phase = Phase.ARMED
            entered.append(self.phase)
        return entered

    def distrust(self, now_s: float) -> list[Phase]:
        """An event says anything else."""
        self._trust_ends_s = min(self._trust_ends_s, now_s)
        return self.advance(now_s)
