"""Phase-locking value (Lachaux et al. 1999) of all pairs of channels, as matrix products."""

import numpy as np

from eegauthd.features.coherence import of_pairs
from eegauthd.features.psd import BANDS_HZ

_POINTS = 32  # in time, at which a band's phase is taken


def phase_locking(analytic: np.ndarray) -> np.ndarray:
    """Analytic signals (..., channels, samples) to (..., channels, channels) in [0, 1]."""
    phasors = analytic * (1 / (np.abs(analytic) + 1e-12))
    return np.abs(phasors @ phasors.conj().swapaxes(-1, -2)) / analytic.shape[-1]


def _inverse_transform(n_bins: int) -> np.ndarray:
    """(2 x n_bins, 2 x _POINTS): from bins to their signal. On both sides, real and imaginary parts take turns."""
    return np.fft.ifft(np.eye(2 * n_bins).view(complex), _POINTS).astype(np.complex64).view(np.float32)


_INVERSE_TRANSFORMS = [_inverse_transform(high - low) for low, high in BANDS_HZ]


def band_phase_locking(spectra: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Complex (..., n_channels, 44) to (n_bands, ..., n_pairs), for the pairs `first` and `second`.

    PLV = abs(mean over time of exp(i x the pair's phase difference)). The inverse transform of a band's bins is its
    analytic signal moved down to 0 Hz, which changes no phase difference. Products are of real numbers, for speed.
    """
    bins = np.ascontiguousarray(spectra, np.complex64).view(np.float32).reshape(-1, 2 * spectra.shape[-1])
    parts = np.empty((len(BANDS_HZ), *spectra.shape[:-1], 2 * _POINTS), np.float32)
    for (low, high), transform, band in zip(BANDS_HZ, _INVERSE_TRANSFORMS, parts, strict=True):
        np.matmul(bins[:, 2 * low : 2 * high], transform, out=band.reshape(len(bins), 2 * _POINTS))
    phasors = parts.view(np.complex64)
    phasors *= 1 / (np.abs(phasors) + 1e-12)
    # This sums cos(a - b) + sin(a - b). Its transpose has the other sign, so their squares add up to twice abs()^2.
    both = parts @ (phasors * (1 + 1j)).view(np.float32).swapaxes(-1, -2)
    forth, back = of_pairs(both, first, second), of_pairs(both, second, first)
    return np.sqrt((forth * forth + back * back) / 2) / _POINTS
