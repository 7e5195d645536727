"""Estimating a trusted wearer's scores from their rough likeness, between whole comparisons."""

import math

from eegauthd.recognition.likeness import Likeness
from eegauthd.recognition.probes import Probe

_MOST_RISE = 3.0  # of an estimate, above the score that it began from
# The network forgives muscle, and the likeness does not. Estimates that began during chewing would therefore flatter
# whoever came next, so the offset from likeness to score is held near the least that it has lately been.
_OFFSET_NOISE, _LEAST_RISES_A_SECOND = 2.0, 0.15


class Estimator:
    """Follows the probes of one length, from the last whole comparison that gave a clear score."""

    def __init__(self) -> None:
        self.since_s = -math.inf  # the time of that comparison
        self._offset = self._least_offset = self._highest = math.inf
        self._likeness: Likeness | None = None
        self._usable = b""

    def begin(self, t: float, probe: Probe, score: float, likeness: Likeness | None) -> None:
        """Take note of a clear score, and of the likeness to the template that gave it."""
        if likeness:
            offset = score - likeness(probe)
            self._least_offset = min(offset, self._least_offset + _LEAST_RISES_A_SECOND * (t - self.since_s))
            self._offset = min(offset, self._least_offset + _OFFSET_NOISE)
        self.since_s, self._highest = t, score + _MOST_RISE
        self._likeness, self._usable = likeness, probe.usable.tobytes()

    def __call__(self, probe: Probe) -> float:
        """The estimated score, or NaN where there is none."""
        if self._likeness is None or probe.usable.tobytes() != self._usable:
            return math.nan
        return min(self._likeness(probe) + self._offset, self._highest)
