"""Foreseeing when a steady sender's samples will come, so that a reader need not wake for each small chunk."""

from collections import deque

_READS = 12  # that must have kept time: about 3 s
_STEADY_S = 0.04  # the most by which they may have differed in how late they were
_MARGIN_S = 0.01  # The reader wakes so long before the most punctual of them would have come.


class Pace:
    """A sender that is bursty, stalling or faster than its rate is not foreseen, so its samples never wait."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._received_s = 0.0
        self._starts_s: deque[float] = deque(maxlen=_READS)  # when the stream began, to judge by each read

    def note(self, count: int, now_s: float) -> None:
        """A read has just returned so many samples."""
        self._received_s += count / self._rate_hz
        self._starts_s.append(now_s - self._received_s)

    def quiet_s(self, wanted: int, now_s: float) -> float:
        """For how long the last of the next `wanted` samples cannot be expected."""
        starts_s = self._starts_s
        if len(starts_s) < _READS or max(starts_s) - min(starts_s) > _STEADY_S:
            return 0
        return max(0, min(starts_s) + self._received_s + wanted / self._rate_hz - _MARGIN_S - now_s)
