"""Features of one channel at a time, for the published methods.

Windows are (..., n_channels, n_times) in microvolts. Each function replaces their last axis.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from eegauthd.dsp.resample import RATE_HZ

CANONICAL_BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 43))  # delta to gamma, for Wang et al. 2021
OCTAVES_HZ = ((4, 8), (8, 16), (16, 32), (32, 64))  # Gomez-Tapia et al. 2022, section 3.2.1
POWER_FLOOR = 1e-6  # uV^2/Hz. It keeps the logarithm of a flat channel finite.
_LEAST_EXPONENT = -60  # Below it, single precision turns to denormal numbers, which are slow.
_ROWS_AT_ONCE = 8  # of fuzzy entropy, so that their distances fit in the processor's cache


def density(windows: np.ndarray, rate_hz: int = RATE_HZ, tapered: bool = True) -> np.ndarray:
    """The one-sided power spectral density in uV^2/Hz, in bins of 1 Hz from 0 to rate_hz / 2 (Welch 1967).

    Segments last 1 s, or the whole of a shorter window, and overlap by half. Each loses its mean. The Hann taper
    discards half of a segment's samples in effect, which a very short window cannot afford.
    """
    length = min(rate_hz, windows.shape[-1])
    segments = np.lib.stride_tricks.sliding_window_view(windows, length, axis=-1)[..., :: length - length // 2, :]
    taper = (np.hanning(length + 1)[:-1] if tapered else np.ones(length)).astype(np.float32)
    spectra = fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper, rate_hz)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=-2) / (rate_hz * (taper @ taper))
    power[..., 1 : (rate_hz + 1) // 2] *= 2
    return power


def band_power(
    windows: np.ndarray, bands_hz: Sequence[tuple[int, int]], rate_hz: int = RATE_HZ, tapered: bool = True
) -> np.ndarray:
    """(..., n_bands): the mean density in each band, in uV^2/Hz."""
    psd = density(windows, rate_hz, tapered)
    return np.stack([psd[..., low:high].mean(axis=-1) for low, high in bands_hz], axis=-1)


def log_power(power: np.ndarray) -> np.ndarray:
    return np.log(power + POWER_FLOOR)


def burg(windows: np.ndarray, order: int = 4) -> np.ndarray:
    """(..., order): the coefficients a of x[n] + a[0] x[n-1] + ... = noise, by Burg's recursion.

    Each step takes the reflection -2 f.b / (f.f + b.b) of the forward and backward errors f and b.
    """
    forward = backward = windows - windows.mean(axis=-1, keepdims=True)
    coefficients = np.zeros((*windows.shape[:-1], 0))
    for _ in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward) + 1e-12
        reflection = (-2 * np.vecdot(forward, backward) / energy)[..., None]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        coefficients = np.concatenate([coefficients + reflection * coefficients[..., ::-1], reflection], axis=-1)
    return coefficients


def fuzzy_entropy(windows: np.ndarray, dimension: int = 2, tolerance: float = 0.2) -> np.ndarray:
    """(...): ln of the mean similarity of stretches of `dimension` samples over that of one more (Chen et al. 2007).

    The similarity is exp(-d^2 / tolerance), where d is the largest difference of two stretches without their means.
    The signal is scaled to unit variance first.
    """
    scaled = (windows / (windows.std(axis=-1, keepdims=True) + 1e-9)).astype(np.float32)
    count = windows.shape[-1] - dimension

    def similarity(rows: np.ndarray, length: int) -> np.ndarray:
        lagged = np.stack([rows[:, lag : lag + count] for lag in range(length)])
        lagged -= lagged.mean(axis=0)
        distance = np.zeros((len(rows), count, count), np.float32)
        for part in lagged:
            np.maximum(distance, np.abs(part[:, :, None] - part[:, None]), out=distance)
        exponent = np.maximum(distance * distance / -tolerance, _LEAST_EXPONENT)
        return np.exp(exponent).sum(axis=(1, 2)) - count + 1e-6  # less each stretch's similarity to itself

    rows = scaled.reshape(-1, scaled.shape[-1])
    parts = [rows[k : k + _ROWS_AT_ONCE] for k in range(0, len(rows), _ROWS_AT_ONCE)]
    entropy = [np.log(similarity(part, dimension) / similarity(part, dimension + 1)) for part in parts]
    return np.concatenate(entropy).reshape(windows.shape[:-1])


def univariate(windows: np.ndarray, rate_hz: int = RATE_HZ) -> np.ndarray:
    """(..., 10): five log band powers, four AR coefficients and the fuzzy entropy (Wang et al. 2021, appendix A)."""
    power = log_power(band_power(windows, CANONICAL_BANDS_HZ, rate_hz))
    return np.concatenate([power, burg(windows), fuzzy_entropy(windows)[..., None]], axis=-1)


def wavelet_energy(windows: np.ndarray) -> np.ndarray:
    """(..., 4): the sums of squares of the db4 details D4 to D1, in uV^2 (Gomez-Tapia et al. 2022, eq. 1).

    At 128 Hz they are the four octaves from 4 to 64 Hz.
    """
    import pywt

    energies = []
    for _ in OCTAVES_HZ:
        windows, detail = pywt.dwt(windows, "db4", "periodization")
        energies.append(np.vecdot(detail, detail))
    return np.stack(energies[::-1], axis=-1)
