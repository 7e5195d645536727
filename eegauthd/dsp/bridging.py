"""Samples for a short hole.

A straight line would cut through the mains hum, which can be many times the EEG, and so leave a click within the band.
The hum is therefore measured just before the hole and carried on, and only the rest is a straight line.
"""

import math
from collections import deque
from functools import lru_cache

import numpy as np

MAX_BRIDGE_S = 0.05  # One packet of a Muse. A longer hole is a break in the signal.
# Of all holes within a second. With twice as much invented, strangers passed and copies escaped the replay check.
_MOST_BRIDGED_S = 0.15
PAST_S = 0.1  # just long enough to tell 50 Hz from 60 Hz
MAINS_HZ = (50, 60)
_HARMONICS = (2, 3)
LEAST_SINGULAR = 0.05  # relative. At some rates a phase of the hum is hardly sampled, and cannot be measured.


class Allowance:
    """Which of one stream's holes may be bridged. A hole is `at` the number of samples that were received before it."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._bridged: deque[tuple[int, int]] = deque(maxlen=math.ceil(_MOST_BRIDGED_S * rate_hz))  # places and sizes

    def covers(self, at: int, size: int) -> bool:
        """Whether this hole is short enough, and not too many have been bridged lately."""
        lately = sum(earlier for then, earlier in self._bridged if then >= at - self._rate_hz)
        return size <= MAX_BRIDGE_S * self._rate_hz and size + lately <= _MOST_BRIDGED_S * self._rate_hz

    def spend(self, at: int, size: int) -> bool:
        """As `covers`, and a hole that it covers then counts as bridged."""
        if covered := self.covers(at, size):
            self._bridged.append((at, size))
        return covered


@lru_cache(maxsize=64)
def _hum_weights(rate_hz: float, past: int, lost: int) -> np.ndarray:
    """(past, lost): from the samples before a hole to how far the hum within it departs from a straight line."""
    times_s = np.arange(past + lost + 1) / rate_hz
    waves = np.array([wave(2 * np.pi * hz * times_s) for hz in _tones_hz(rate_hz) for wave in (np.cos, np.sin)])
    slow = np.linalg.qr(np.vander(np.linspace(-1, 1, past), 3))[0]
    amplitudes = np.linalg.pinv(waves[:, :past] - waves[:, :past] @ slow @ slow.T, LEAST_SINGULAR)
    return amplitudes @ (waves[:, past:-1] - _line(waves[:, past - 1], waves[:, -1], lost))


def _tones_hz(rate_hz: float) -> list[int]:
    return [*MAINS_HZ, *(k * hz for hz in MAINS_HZ for k in _HARMONICS if k * hz < rate_hz / 2)]


def _line(first: np.ndarray, last: np.ndarray, between: int) -> np.ndarray:
    return np.linspace(first, last, between + 2, axis=1)[:, 1:-1]


def bridge(before: np.ndarray, after: np.ndarray, lost: int, rate_hz: float) -> np.ndarray:
    """(n_channels, lost), from up to PAST_S `before` the hole (n_channels, n_times) and the sample `after` it."""
    with np.errstate(invalid="ignore", over="ignore"):  # The front end finds whatever is not finite.
        line = _line(before[:, -1], after, lost)
        if before.shape[1] < round(PAST_S * rate_hz):
            return line
        hum = before @ _hum_weights(rate_hz, before.shape[1], lost)
        return line + np.where(np.isfinite(hum), hum, 0)
