"""Spectra of 1 s windows. One bin is 1 Hz."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.windows import fourier_matrix, tukey

# Fine around the alpha peak, whose shape differs most between people.
BIN_EDGES_HZ = (2, 4, 6, 7, 8, 9, 10, 11, 12, 13, 15, 17, 19, 22, 25, 28, 32, 36, 40, 44)
BINS = len(BIN_EDGES_HZ) - 1
BIN_CENTRES_HZ = np.array([(low + high - 1) / 2 for low, high in pairwise(BIN_EDGES_HZ)])
BANDS_HZ = ((2, 8), (8, 13), (13, 20), (20, 30), (30, 44))
BAND_CENTRES_HZ = np.mean(BANDS_HZ, axis=1)
FLOOR = 1e-3

# Flatter than Hann, so that more of a short window counts.
_TAPER = tukey(RATE_HZ, 0.5)
_SCALED_TAPER = _TAPER * np.sqrt(2 / (RATE_HZ * _TAPER @ _TAPER))
_HZ = np.arange(BIN_EDGES_HZ[-1])
_TRANSFORM = fourier_matrix(_SCALED_TAPER, _HZ)
_POOL = np.array([((low <= _HZ) & (high > _HZ)) / (high - low) for low, high in pairwise(BIN_EDGES_HZ)], np.float32).T


def spectrum(windows: np.ndarray) -> np.ndarray:
    """(..., channels, 128) to complex (..., channels, 44), scaled so that its square is a density in uV^2/Hz."""
    parts = windows.reshape(-1, RATE_HZ) @ _TRANSFORM
    return parts.view(np.result_type(parts, np.complex64)).reshape(*windows.shape[:-1], len(_HZ))


def log_power(spectra: np.ndarray) -> np.ndarray:
    """Complex (..., n_channels, 44) to the natural logarithm of the density in each bin, (..., n_channels, BINS)."""
    return np.log(pooled(spectra.real**2 + spectra.imag**2) + FLOOR)


def means_over(ranges_hz: Sequence[tuple[float, float]], centres_hz: np.ndarray) -> np.ndarray:
    """(n_centres, n_ranges): weights that average the values at these frequencies within each range."""
    member = np.array([(low <= centres_hz) & (centres_hz < high) for low, high in ranges_hz]).T
    return member / member.sum(axis=0)


def pooled(power: np.ndarray) -> np.ndarray:
    """Power at each hertz (..., 44) to its mean in each bin (..., BINS)."""
    return (power.reshape(-1, len(_HZ)) @ _POOL).reshape(*power.shape[:-1], BINS)
