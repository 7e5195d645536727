"""Samples that a sender puts in place of lost ones: the last sample again, zeros or NaN, on every electrode at once.

They cut through any mains hum or offset, and so leave the same click on every wearer. So they are treated as a hole is:
a run of them is bridged if the stream's `Allowance` covers it. Any other breaks the signal, and is passed on unchanged.
"""

import numpy as np

from eegauthd.dsp import bridging
from eegauthd.dsp.windows import runs


class StandIns:
    """Finds those of one stream. A run that may yet turn out short is held back until it ends."""

    def __init__(self, channels: int, rate_hz: float, allowance: bridging.Allowance) -> None:
        self._allowance = allowance
        self._rate_hz, self._longest = rate_hz, int(bridging.MAX_BRIDGE_S * rate_hz)
        self._past_length = round(bridging.PAST_S * rate_hz)
        self._past = self._held = np.zeros((channels, 0))  # what was last passed on, and what has not been yet
        self._in_long_run = False

    def __call__(self, samples: np.ndarray, passed_on: int) -> list[np.ndarray]:
        """From (n_channels, n_times) in microvolts to what can be passed on now, in parts with a break between each.

        `passed_on` counts the samples that have been so far.
        """
        if not samples.shape[1]:
            return [samples]
        signal, first = np.hstack([self._past, self._held, samples]), self._past.shape[1]
        stop, breaks = signal.shape[1], []
        was_long, self._in_long_run = self._in_long_run, False
        for start, end in _runs(signal, first):
            goes_on = start == first and (was_long or not first)  # Nothing that could be bridged from comes before it.
            if goes_on or end - start > self._longest:
                self._in_long_run = end == stop
                breaks += [] if goes_on else [start - first]
            elif end == stop:
                stop = start
            elif not self._allowance.spend(passed_on + start - first, end - start):
                breaks.append(start - first)
            else:
                before = signal[:, max(0, start - self._past_length) : start]
                signal[:, start:end] = bridging.bridge(before, signal[:, end], end - start, self._rate_hz)
        self._past, self._held = signal[:, max(0, stop - self._past_length) : stop], signal[:, stop:]
        return np.split(signal[:, first:stop], breaks, axis=1) if breaks else [signal[:, first:stop]]

    def flush(self) -> np.ndarray:
        """Before a real hole: whatever is held back, as it came."""
        held = self._held
        self._past = self._held = held[:, :0]
        return held


def _runs(signal: np.ndarray, first: int) -> list[list[int]]:
    """The start and the end of each run of stand-ins, from the sample `first` on."""
    standing_in = ~(np.abs(signal) > 0).any(axis=0)
    absent = np.isnan(signal)
    standing_in[1:] |= ((signal[:, 1:] == signal[:, :-1]) | (absent[:, 1:] & absent[:, :-1])).all(axis=0)
    if not np.count_nonzero(standing_in[first:]):
        return []
    return (first + runs(standing_in[first:])).tolist()
