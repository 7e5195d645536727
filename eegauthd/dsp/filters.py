"""The causal band-pass that every signal goes through at its own rate."""

from functools import lru_cache

import numpy as np
from scipy import signal

LOW_HZ, HIGH_HZ = 1.0, 43.0


@lru_cache(maxsize=32)
def design(rate_hz: float) -> np.ndarray:
    """Second-order sections.

    The low-pass is elliptic because raw amplifiers carry mains hum a thousand times the EEG, only 7 Hz above the band.
    It is also the anti-aliasing filter of the resampler.
    """
    high_pass = signal.butter(2, LOW_HZ, "highpass", fs=rate_hz, output="sos")
    low_pass = signal.ellip(10, 0.05, 70, HIGH_HZ, fs=rate_hz, output="sos")
    return np.vstack([high_pass, low_pass])


class BandPass:
    """Keeps its state between calls. A channel starts as if it had always had its first value, so no offset rings."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._sections = design(rate_hz)
        self._steady = signal.sosfilt_zi(self._sections)[:, None, :]
        self._state = np.zeros((len(self._sections), channels, 2))
        self._starting: np.ndarray | None = np.ones(channels, bool)

    def restart(self, channels: np.ndarray) -> None:
        """Forget the past of the channels in this mask."""
        self._starting = channels if self._starting is None else self._starting | channels

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if not samples.shape[1]:
            return samples
        if self._starting is not None:
            self._state[:, self._starting] = self._steady * samples[self._starting, :1]
            self._starting = None
        filtered, self._state = signal.sosfilt(self._sections, samples, zi=self._state)
        return filtered
