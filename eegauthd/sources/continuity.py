"""Finding lost samples, from timestamps and from packet counters."""

import numpy as np

_LEAST_GAP_S = 0.03
_MAX_JITTER_S = 0.7
_JITTER_HALF_LIFE_S = 10


class Timestamps:
    """Only steps between timestamps are used, so their epoch and a slow drift do not matter.

    Many senders stamp samples on arrival, in bursts. Such a sender is late and then catches up, whereas a loss is never
    made good. So how far the timestamps have lately caught up is how large a step is forgiven.
    """

    def __init__(self, rate_hz: float, least_gap_s: float = _LEAST_GAP_S) -> None:
        self._period_s = 1 / rate_hz
        self._least_gap_s = max(least_gap_s, 1.5 * self._period_s)
        self._last: float | None = None
        self._caught_up_s = self._jitter_s = 0.0

    def lost(self, stamps: np.ndarray) -> np.ndarray:
        if self._last is None:
            self._last = stamps[0] - self._period_s
        late = stamps - np.concatenate(([self._last], stamps[:-1])) - self._period_s
        self._last = stamps[-1]
        lost = np.zeros(len(stamps), int)
        self._jitter_s *= 0.5 ** (len(stamps) * self._period_s / _JITTER_HALF_LIFE_S)
        if np.abs(late).max() < self._period_s / 4:
            return lost
        # A clock that jumps far back, or is no number, leaves a hole of unknown size. Call it a second.
        broken = ~(np.abs(late) < 1e6) | (late < -_MAX_JITTER_S)
        late[broken] = 0
        for early in late.tolist():
            self._caught_up_s = self._caught_up_s - early if early < -self._period_s / 4 else 0
            self._jitter_s = min(_MAX_JITTER_S, max(self._jitter_s, self._caught_up_s))
        holes = late > self._least_gap_s + 1.5 * self._jitter_s
        lost[holes] = np.round(late[holes] / self._period_s)
        lost[broken] = round(1 / self._period_s)
        return lost


class PacketCounter:
    """A counter shows small losses exactly, but not whole laps. Elapsed time shows those."""

    def __init__(self, rate_hz: float, modulus: int, step: int = 1) -> None:
        self._modulus, self._step = modulus, step
        self._time = Timestamps(rate_hz, least_gap_s=0.75 * modulus / step / rate_hz)
        self._last: int | None = None

    def lost(self, counters: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        counters = np.nan_to_num(counters).astype(int)
        steps = np.diff(counters, prepend=counters[0] - self._step if self._last is None else self._last)
        self._last = int(counters[-1])
        counted = (steps - self._step) % self._modulus // self._step
        if self._step > 1:
            # A Daisy that loses half a sample repeats the counter, and then steps twice as far.
            counted[steps == 0] = 0
        return np.maximum(counted, self._time.lost(stamps))
