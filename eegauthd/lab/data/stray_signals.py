"""Signals that leak into a headset from outside the head: a charger's hash, a radio's bursts, or a sensor's pops.

Each has one source, so it has the same pattern over the electrodes on every wearer.
"""

from dataclasses import dataclass

import numpy as np

from eegauthd.lab.data.augment import HZ

_SHARE_WITH_A_PEAK, _SHARE_WHITE = 0.35, 0.2  # of spectra; the others fall with frequency
_PEAK_HZ, _PEAK_LOG_WIDTHS = (4, 30), (0.3, 1)
_MOST_POPS = 8  # in one window
_RATE_SPREAD = 0.1  # of the logarithm of a beat's rate, between recordings
_TAPERED_S = 0.25  # at each end of a window


def stray_pattern(count: int, share_at_one_electrode: float, rng: np.random.Generator) -> np.ndarray:
    """(n_channels, n_frequencies): a source's signed amplitude, in units of the EEG's at 30 Hz."""
    if rng.random() < share_at_one_electrode:
        gains = 1.5 * (np.arange(count) == rng.integers(count))
    else:
        gains = rng.normal(rng.choice([0, 0, 1]), 1, count)  # A mean of 1 is a source that is near the reference.
    draw = rng.random()
    if draw < _SHARE_WITH_A_PEAK:
        from_the_peak = (np.log(HZ) - rng.uniform(*np.log(_PEAK_HZ))) / rng.uniform(*_PEAK_LOG_WIDTHS)
        spectrum = rng.lognormal(1.2, 0.7) * np.exp(-(from_the_peak**2) / 2)
    else:
        tilt = 0 if draw > 1 - _SHARE_WHITE else rng.uniform(0, 1.3)
        spectrum = rng.lognormal(0.4 - tilt / 2, 0.7) * (HZ / 30) ** -tilt
    return np.outer(gains, spectrum).astype(np.float32)


@dataclass(frozen=True)
class Pulses:
    """A source that sends short pulses: pops of any size at random times, or equal ones to a `regular` beat."""

    pattern: np.ndarray  # (n_channels, n_frequencies)
    rate_hz: float
    regular: bool

    def spectra(self, n_windows: int, rng: np.random.Generator) -> np.ndarray:
        """Complex (n_windows, n_channels, n_frequencies), with about the power of steady noise of the same pattern."""
        if self.regular:
            rate_hz = self.rate_hz * rng.lognormal(0, _RATE_SPREAD)
            times_s = (rng.random((n_windows, 1)) + np.arange(int(rate_hz) + 1)) / rate_hz
            sizes = np.ones_like(times_s)
        else:
            times_s = rng.random((n_windows, _MOST_POPS))
            sizes = rng.normal(0, 1, times_s.shape) * (rng.random(times_s.shape) < self.rate_hz / _MOST_POPS)
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(times_s, 1 - times_s) / _TAPERED_S, 0, 1)) ** 2
        delayed = np.exp(-2j * np.pi * times_s[..., None] * HZ)
        source = np.einsum("wp,wpf->wf", sizes * taper * np.sqrt(2 / self.rate_hz), delayed)
        return source.astype(np.complex64)[:, None] * self.pattern
