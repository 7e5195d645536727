"""Pacing the sources that begin together, and holding back those that are too many.

A source's first seconds cost more than later ones. A full room that began at once would overload the daemon, and would
do so again each time that it began anew. So would more sources than the machine can serve, and each overload drops
nearly all of them.
"""

import math
import threading

_AT_ONCE = 64
# Connecting and verifying cost as much as 6 s of tracking, so the fuller the room, the fewer may begin each second.
_PACE_IF_EMPTY, _PACE_IF_FULL, _FULL = 20, 3, 200
# So many streams open at a quicker pace. They are fewer than _AT_ONCE, so that none need wait again once it is open.
_FIRST, _FIRST_PACE = 48, 32
_OPENING_S = 0.5  # from opening a stream to its first samples
# Once samples have waited for the first of these times, no further stream is opened for the second.
_STRAINED_S, _RESPITE_S = 0.25, 0.4
WAITS_ITS_TURN = "the daemon is busy with other sources, and this one waits its turn"
# An overload drops its sources within the first of these times. Another one within the second shows too many sources.
_ONE_OVERLOAD_S, _SOON_AGAIN_S = 3, 120
# Then only this share of them may run, and one more every so many seconds, since the machine may have become free.
_KEPT_SHARE, _ONE_MORE_EVERY_S = 0.8, 15
# If all samples have waited so long, for so many seconds, an overload is near. This share of the sources may stay.
_SINKING_S, _SINKING_FOR_S, _STAYING_SHARE = 0.3, 1.0, 0.95


def _pace(running: int) -> float:
    """How many sources may begin each second, when so many are running."""
    return _PACE_IF_EMPTY + (_PACE_IF_FULL - _PACE_IF_EMPTY) * min(1, running / _FULL)


class Openings:
    """Spaces out the readers that open an LSL stream. Any thread may ask.

    Readers share a search, so they find their streams in bunches. liblsl then spins for 10 ms in a new thread for each,
    and a bunch of those would starve the decision loop.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._turns_s: list[float] = []  # of those that are not yet running, in order
        self._strained_s = -math.inf

    def note_wait(self, now_s: float, waited_s: float) -> None:
        """The decision loop has come to samples that had waited so long."""
        if waited_s > _STRAINED_S:
            self._strained_s = now_s

    def can_afford_one(self, now_s: float, running: int) -> bool:
        """Whether a turn that has come may be used. If not, a newcomer would put all who are running at risk."""
        return running < _FIRST or now_s - self._strained_s > _RESPITE_S

    def wait_s(self, now_s: float, running: int) -> float:
        """Book the next turn, when so many sources are running, and return how long it is until then."""
        with self._lock:
            self._turns_s = booked = [turn_s for turn_s in self._turns_s if turn_s > now_s - _OPENING_S]
            ahead = running + len(booked)
            pace = _pace(ahead) if ahead >= _FIRST else _FIRST_PACE
            booked.append(max(now_s, booked[-1] + 1 / pace) if booked else now_s)
            return booked[-1] - now_s


class Admission:
    """A token bucket, with a limit after repeated overloads. Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self._turns = 0.0
        self._asked_s = self._overloaded_s = -math.inf
        self._most, self._limited_s = math.inf, 0.0
        self._coping_s = math.inf

    def is_sinking(self, now_s: float, waited_s: float) -> bool:
        """Take note of samples that have waited so long. Returns whether the loop has failed to catch up of late."""
        self._coping_s = now_s if waited_s < _SINKING_S else min(self._coping_s, now_s)
        return now_s - self._coping_s > _SINKING_FOR_S

    def shed(self, now_s: float, running: int) -> int:
        """How many of so many running sources must give way, so that an overload does not drop them all."""
        self._coping_s = now_s
        if running <= _AT_ONCE:
            return 0
        self._most, self._limited_s = max(_AT_ONCE, _STAYING_SHARE * running), now_s
        return running - math.ceil(self._most)

    def note_overload(self, now_s: float, running: int) -> None:
        """One of so many running sources is being dropped, because its samples have waited too long."""
        since_s = now_s - self._overloaded_s
        if since_s > _ONE_OVERLOAD_S:
            self._overloaded_s = now_s
            if since_s < _SOON_AGAIN_S:
                self._most, self._limited_s = max(_AT_ONCE, _KEPT_SHARE * running), now_s

    def take_turn(self, now_s: float, running: int) -> bool:
        """Whether one more source may begin now, when so many are running."""
        self._turns = min(_AT_ONCE, self._turns + (now_s - self._asked_s) * _pace(running))
        self._asked_s = now_s
        if self._turns < 1 or running >= self._most + (now_s - self._limited_s) // _ONE_MORE_EVERY_S:
            return False
        self._turns -= 1
        return True
