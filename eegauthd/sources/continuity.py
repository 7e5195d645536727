"""Finding lost samples, from timestamps and from packet counters."""

from collections import deque
from typing import NamedTuple

import numpy as np

_LEAST_GAP_S = 0.03  # Timestamps alone never show a shorter hole than this.
_MAX_STEP_BACK_S = 0.7  # Beyond this a clock has been set back. Less is a burst that was stamped from its end.
_SLICE_S = 0.25  # Timestamps are judged, and their lag is remembered, in slices of this length.
# Lag is compared with its peak between these ages. The newest seconds are left out so that small losses add up.
_SETTLED_S, _MEMORY_S = 2, 10
# The most that jitter may excuse. With the OpenBCI GUI's swing of 0.11 s on top, a hole of 0.4 s still stands out.
_MAX_EXCUSED_S = 0.23
# What is excused before a sender's jitter has been seen: about the GUI's swing.
_FIRST_S, _FIRST_JITTER_S = 1, 0.13
_CATCH_UP_S = 1  # How far beyond a slice to look for a sender that was only held up and then catches up.
_STEADY_PERIODS = 0.25  # A clock is steady if no step is early or late by this share of a sampling period.
_ABSURD_STEP_S = 1e6
_LEAST_STEADY_STEPS = 16  # More than the 12 samples of a Muse's packet, which are stamped evenly among themselves.
_UNITS_A_SECOND = (1.0, 1e3, 1e6, 1e9)
UNIX_TIME_S = (1e9, 1e10)  # the years 2001 to 2286


def unix_units(stamp: float) -> float | None:
    """Return how many units make a second if a number looks like Unix time, such as 1000 for milliseconds.

    The result is None if it is not Unix time in seconds, milliseconds, microseconds or nanoseconds.
    """
    return next((units for units in _UNITS_A_SECOND if UNIX_TIME_S[0] < stamp / units < UNIX_TIME_S[1]), None)


class _Slice(NamedTuple):
    end: int  # samples seen by its end
    peak_s: float  # its greatest lag
    swing_s: float  # how far its lag fell below the recent peak


class Timestamps:
    """Finds lost samples from a sender's timestamps, whatever their epoch, unit and drift.

    The lag is the time that has passed on the sender's clock, less the time that its samples account for. Many senders
    stamp samples on arrival, in bursts, so their lag rises and falls. A loss raises it for good. So samples count as
    lost when the lag exceeds its earlier peak by more than it has lately swung.
    """

    def __init__(self, rate_hz: float, least_gap_s: float = _LEAST_GAP_S) -> None:
        self._rate_hz = rate_hz
        self._least_gap_s = max(least_gap_s, 1.5 / rate_hz)
        self._units: float | None = None  # how many of the timestamps' unit make a second
        self._first_steps: list[float] = []
        self._last = 0.0
        self._seen = 0
        self._lag_s = 0.0
        self._history: deque[_Slice] = deque()

    def lost(self, stamps: np.ndarray, counted: np.ndarray | int = 0) -> np.ndarray:
        """Take the next timestamps, and return how many samples went missing just before each.

        `stamps` and the result have shape `(n_times,)`. `counted`, of the same shape, holds the losses that are known
        by other means, such as a packet counter. The result leaves those out.
        """
        lost = np.zeros(len(stamps), int)
        if not len(stamps):
            return lost
        late_s = self._lateness(stamps, counted)
        size = max(1, round(_SLICE_S * self._rate_hz))
        if len(stamps) <= size and self._is_steady(late_s):
            self._remember(len(stamps), self._lag_s, 0)
            return lost
        # A clock that jumps far back, or is no number, leaves a hole of unknown size. Call it a second.
        absurd = ~(np.abs(late_s) < _ABSURD_STEP_S)
        set_back = late_s < -_MAX_STEP_BACK_S - counted / self._rate_hz
        broken = absurd | set_back
        late_s[broken] = 0
        for first in range(0, len(stamps), size):
            ahead = late_s[first : first + size + round(_CATCH_UP_S * self._rate_hz)]
            self._judge(ahead, lost[first : first + size])
        lost[broken] = round(self._rate_hz)
        return lost

    def _lateness(self, stamps: np.ndarray, counted: np.ndarray | int) -> np.ndarray:
        """Return by how many seconds each step is longer than it should be, with shape `(n_times,)`."""
        steps = np.empty(len(stamps))
        steps[0], steps[1:] = stamps[0] - (self._last if self._seen else stamps[0]), stamps[1:] - stamps[:-1]
        self._last = stamps[-1]
        self._units = self._units or self._learn_units(steps)
        if not self._units:
            return np.zeros(len(stamps))
        late_s = steps / self._units - (1 + counted) / self._rate_hz
        if not self._seen:
            late_s[0] = 0
        return late_s

    def _learn_units(self, steps: np.ndarray) -> float | None:
        """Return how many of the timestamps' unit make a second, or None until one slice has been seen.

        The pace of that slice decides, or else the epoch.
        """
        size = round(_SLICE_S * self._rate_hz)
        self._first_steps += steps[:size].tolist()
        if len(self._first_steps) < size:
            return None
        pace = sum(sorted(self._first_steps[:size])[:-1]) / _SLICE_S  # The longest step may be a hole.
        fitting = (units for units in _UNITS_A_SECOND[1:] if 1 / 4 < pace / units < 4)
        return next(fitting, None) or unix_units(self._last) or 1.0

    def _is_steady(self, late_s: np.ndarray) -> bool:
        """A steady clock has lost nothing, even if it runs at another pace."""
        return len(late_s) >= _LEAST_STEADY_STEPS and bool(np.abs(late_s).max() < _STEADY_PERIODS / self._rate_hz)

    def _judge(self, late_s: np.ndarray, lost: np.ndarray) -> None:
        """Fill in `lost` for one slice, and remember the slice's lag.

        `late_s` begins with the same sample as `lost`, and goes on beyond it as far as samples are at hand.
        """
        count, history = len(lost), self._history
        if self._is_steady(late_s[:count]):
            self._remember(count, self._lag_s, 0)
            return
        settled = [part for part in history if part.end <= self._seen - _SETTLED_S * self._rate_hz] or history
        peak_s = max((part.peak_s for part in settled), default=self._lag_s)
        swing_s = max((part.swing_s for part in history), default=0)
        excused_s = max(swing_s, _FIRST_JITTER_S) if self._seen < _FIRST_S * self._rate_hz else swing_s
        limit_s = peak_s + max(self._least_gap_s, min(excused_s, _MAX_EXCUSED_S))
        lag_s = self._lag_s + np.cumsum(late_s)
        for k in np.flatnonzero(lag_s[:count] > limit_s):
            # If the lag falls back soon after, the sender was only held up, and nothing is lost.
            if lag_s[k] > limit_s and lag_s[k:].min() > limit_s - swing_s:
                hole_s = max(lag_s[k] - peak_s, late_s[k])
                lag_s[k:] -= hole_s
                self._discount(lag_s[:k], peak_s)
                # A hole of a second ends trust, so one that jitter may have shortened counts in full.
                if hole_s + min(swing_s, _MAX_EXCUSED_S) >= 1:
                    hole_s = max(hole_s, 1)
                lost[k] = round(hole_s * self._rate_hz)
        lag_s = lag_s[:count]
        recent_s = max([self._lag_s, *(part.peak_s for part in history)])
        fall_s = np.maximum.accumulate(np.maximum(lag_s, recent_s)) - lag_s
        self._lag_s = float(lag_s[-1])
        self._remember(count, float(lag_s.max()), float(fall_s.max()))

    def _discount(self, earlier_s: np.ndarray, peak_s: float) -> None:
        """Lag above `peak_s` has just been counted as loss. Its fall must not pass for jitter, and excuse the next."""
        np.minimum(earlier_s, peak_s, out=earlier_s)
        self._lag_s = min(self._lag_s, peak_s)
        for k, part in enumerate(list(self._history)):
            self._history[k] = part._replace(peak_s=min(part.peak_s, peak_s))

    def _remember(self, count: int, peak_s: float, swing_s: float) -> None:
        self._seen += count
        self._history.append(_Slice(self._seen, peak_s, swing_s))
        while self._history[0].end < self._seen - _MEMORY_S * self._rate_hz:
            self._history.popleft()


class PacketCounter:
    """Finds lost samples from a counter that advances by `step` and starts again at `modulus`.

    The counter shows small losses exactly, but cannot show whole laps. The timestamps show those.
    """

    def __init__(self, rate_hz: float, modulus: int, step: int = 1) -> None:
        self._modulus, self._step = modulus, step
        # The timestamps have to find only whole laps, so anything well short of one is put down to jitter.
        self._time = Timestamps(rate_hz, least_gap_s=0.75 * modulus / step / rate_hz)
        self._last: int | None = None

    def lost(self, counters: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """Return how many samples went missing just before each one. All three arrays have shape `(n_times,)`."""
        counted = self.skipped(counters)
        return counted + self._time.lost(stamps, counted)

    def skipped(self, counters: np.ndarray) -> np.ndarray:
        """Return the losses before each sample that the counter alone shows, with shape `(n_times,)`."""
        counters = np.nan_to_num(counters).astype(int)
        previous = counters[0] - self._step if self._last is None else self._last
        steps = np.diff(counters, prepend=previous)
        self._last = int(counters[-1])
        counted = (steps - self._step) % self._modulus // self._step
        if self._step > 1:
            # A Daisy that loses half a sample repeats the counter, and then steps twice as far.
            counted[steps == 0] = 0
        return counted
