"""When the samples of a source arrived, so that an event can say when its window ended."""

# A source may run this much slower than it declares without the estimate falling behind. Real ones are within 0.2%.
_DRIFT = 0.01
_LONGEST_DELAY_S = 0.75  # A delivery that is later than this is not merely held up.
_REMEMBERED_S = 3.0  # Longer than it takes to notice a stall.


class SampleClock:
    """Maps an event's `t` to the clock on which deliveries are timed.

    Samples come in bursts, and a delivery can be late but never early. So the most punctual of the recent deliveries
    says when the others were due.
    """

    def __init__(self) -> None:
        self._zero_s: float | None = None  # the time at which `t` would have been 0
        self._t = 0.0

    def restart(self) -> None:
        """After a hole in the signal, which `t` does not count."""
        self._zero_s = None

    def note(self, t: float, arrived_s: float) -> None:
        """The samples up to `t` had come by `arrived_s`."""
        zero_s = arrived_s - t
        if self._zero_s is not None:
            drifted_s = self._zero_s + _DRIFT * (t - self._t)
            zero_s = min(zero_s, max(drifted_s, zero_s - _LONGEST_DELAY_S))
        self._zero_s, self._t = zero_s, t

    def age_s(self, t: float, now_s: float) -> float | None:
        """How long ago the sample at `t` was due. None if there has been no signal lately."""
        if self._zero_s is None:
            return None
        age_s = max(0.0, now_s - self._zero_s - t)
        return age_s if age_s <= _REMEMBERED_S else None
