"""The causal band-pass that every signal goes through at its own rate."""

from functools import lru_cache

import numpy as np
from scipy import signal

LOW_HZ, HIGH_HZ = 1.0, 43.0
_SHORT = 160  # samples, up to which one matrix product is quicker than a call of sosfilt


@lru_cache(maxsize=32)
def design(rate_hz: float) -> np.ndarray:
    """Second-order sections.

    The low-pass is elliptic because raw amplifiers carry mains hum a thousand times the EEG, only 7 Hz above the band.
    It is also the anti-aliasing filter of the resampler.
    """
    high_pass = signal.butter(2, LOW_HZ, "highpass", fs=rate_hz, output="sos")
    low_pass = signal.ellip(10, 0.05, 70, HIGH_HZ, fs=rate_hz, output="sos")
    return np.vstack([high_pass, low_pass])


def _run(sections: np.ndarray, samples: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Each row's filtered samples, followed by its new state."""
    filtered, after = signal.sosfilt(sections, samples, zi=state.reshape(len(state), -1, 2).swapaxes(0, 1))
    return np.hstack([filtered, after.swapaxes(0, 1).reshape(state.shape)])


@lru_cache(maxsize=32)
def _as_matrix(rate_hz: float, count: int) -> np.ndarray:
    """`_run` is linear, so what it does to each unit vector says what it does to any block of `count` samples."""
    sections = design(rate_hz)
    units = np.eye(count + 2 * len(sections))
    return _run(sections, units[:, :count], units[:, count:])


class BandPass:
    """Keeps its state between calls. A channel starts as if it had always had its first value, so no offset rings."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._steady = signal.sosfilt_zi(design(rate_hz)).ravel()
        self._state = np.zeros((channels, len(self._steady)))
        self._starting: np.ndarray | None = np.ones(channels, bool)

    def restart(self, channels: np.ndarray) -> None:
        """Forget the past of the channels in this mask."""
        self._starting = channels if self._starting is None else self._starting | channels

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        count = samples.shape[1]
        if not count:
            return samples
        if self._starting is not None:
            self._state[self._starting] = self._steady * samples[self._starting, :1]
            self._starting = None
        if count <= _SHORT:
            result = np.concatenate([samples, self._state], axis=1) @ _as_matrix(self._rate_hz, count)
        else:
            result = _run(design(self._rate_hz), samples, self._state)
        self._state = result[:, count:].copy()
        return result[:, :count]
