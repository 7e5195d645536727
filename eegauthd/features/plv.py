"""Phase-locking value (Lachaux et al. 1999) of all pairs of channels, as matrix products."""

from functools import lru_cache

import numpy as np

from eegauthd.features.coherence import of_pairs

_POINTS = 32  # in time, at which a band's phase is taken


def phase_locking(analytic: np.ndarray) -> np.ndarray:
    """Analytic signals (..., channels, samples) to (..., channels, channels) in [0, 1]."""
    phasors = analytic * (1 / (np.abs(analytic) + 1e-12))
    return np.abs(phasors @ phasors.conj().swapaxes(-1, -2)) / analytic.shape[-1]


@lru_cache(maxsize=4)
def _inverse_transform(n_bins: int) -> np.ndarray:
    """(2, 2 x n_bins, _POINTS): from bins, as real and imaginary parts in turn, to those two parts of their signal."""
    signals = np.fft.ifft(np.eye(2 * n_bins).view(complex), _POINTS)
    return np.array([signals.real, signals.imag], np.float32)


def band_phase_locking(bands: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(..., n_pairs) from a band's Fourier bins (..., n_channels, n_bins), for the pairs `first` and `second`.

    PLV = abs(mean over time of exp(i x the pair's phase difference)). The inverse transform of a band's bins is its
    analytic signal moved down to 0 Hz, which changes no phase difference. It is computed in real numbers, for speed.
    """
    n_bins = bands.shape[-1]
    parts = np.ascontiguousarray(bands).view(bands.real.dtype).reshape(-1, 2 * n_bins) @ _inverse_transform(n_bins)
    size = np.einsum("prt,prt->rt", parts, parts)
    size += 1e-24
    parts /= np.sqrt(size, out=size)
    cos, sin = parts.reshape(2, *bands.shape[:-1], _POINTS)
    # This sums cos(a - b) + sin(a - b). Its transpose has the other sign, so their squares add up to twice abs()^2.
    both = cos @ (cos - sin).swapaxes(-1, -2) + sin @ (cos + sin).swapaxes(-1, -2)
    forth, back = of_pairs(both, first, second), of_pairs(both, second, first)
    return np.sqrt((forth * forth + back * back) / 2) / _POINTS
