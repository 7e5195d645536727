"""Features of one channel at a time, for the published methods. Windows are (..., channels, samples)."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import welch

from eegauthd.dsp.resample import RATE_HZ

CANONICAL_BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 43))
OCTAVES_HZ = ((4, 8), (8, 16), (16, 32), (32, 64))


def density(windows: np.ndarray) -> np.ndarray:
    """Welch's PSD in bins of 1 Hz."""
    return welch(windows, RATE_HZ, nperseg=min(RATE_HZ, windows.shape[-1]), nfft=RATE_HZ)[1]


def band_power(windows: np.ndarray, bands_hz: Sequence[tuple[int, int]]) -> np.ndarray:
    psd = density(windows)
    return np.stack([psd[..., low:high].mean(axis=-1) for low, high in bands_hz], axis=-1)


def burg(windows: np.ndarray, order: int = 4) -> np.ndarray:
    """Coefficients a of x[n] + a[0] x[n-1] + ... = noise, by Burg's recursion."""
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
    """Chen et al. 2007, with the similarity exp(-d^2 / tolerance) on the standardised signal."""
    scaled = (windows / (windows.std(axis=-1, keepdims=True) + 1e-9)).astype(np.float32)
    count = windows.shape[-1] - dimension

    def similarity(rows: np.ndarray, length: int) -> np.ndarray:
        lagged = np.stack([rows[:, lag : lag + count] for lag in range(length)])
        lagged -= lagged.mean(axis=0)
        distance = np.zeros((len(rows), count, count), np.float32)
        for part in lagged:
            np.maximum(distance, np.abs(part[:, :, None] - part[:, None]), out=distance)
        return np.exp(np.maximum(distance * distance / -tolerance, -60)).sum(axis=(1, 2)) - count + 1e-6

    rows = scaled.reshape(-1, scaled.shape[-1])
    parts = [rows[k : k + 8] for k in range(0, len(rows), 8)]
    entropy = [np.log(similarity(part, dimension) / similarity(part, dimension + 1)) for part in parts]
    return np.concatenate(entropy).reshape(windows.shape[:-1])


def univariate(windows: np.ndarray) -> np.ndarray:
    """Wang et al. 2021: five log band powers, four AR coefficients and the fuzzy entropy."""
    power = np.log(band_power(windows, CANONICAL_BANDS_HZ) + 1e-6)
    return np.concatenate([power, burg(windows), fuzzy_entropy(windows)[..., None]], axis=-1)


def wavelet_energy(windows: np.ndarray) -> np.ndarray:
    """Energy of the db4 details D4 to D1, which at 128 Hz are the four octaves from 4 to 64 Hz."""
    import pywt

    energies = []
    for _ in OCTAVES_HZ:
        windows, detail = pywt.dwt(windows, "db4", "periodization")
        energies.append(np.vecdot(detail, detail))
    return np.stack(energies[::-1], axis=-1)
