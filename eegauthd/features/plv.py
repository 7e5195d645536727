"""Phase-locking value (Lachaux et al. 1999) of all pairs of channels, as one matrix product."""

import numpy as np

from eegauthd.features.coherence import of_pairs

_POINTS = 32


def _summed_phase_differences(analytic: np.ndarray) -> np.ndarray:
    phasors = analytic * (1 / (np.abs(analytic) + 1e-12))
    return phasors @ phasors.conj().swapaxes(-1, -2)


def phase_locking(analytic: np.ndarray) -> np.ndarray:
    """Analytic signals (..., channels, samples) to (..., channels, channels) in [0, 1]."""
    return np.abs(_summed_phase_differences(analytic)) / analytic.shape[-1]


def band_phase_locking(bands: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(..., n_pairs) from a band's Fourier bins (..., n_channels, n_bins), for the pairs `first` and `second`.

    PLV = abs(mean over time of exp(i x the pair's phase difference)). The inverse transform of a band's bins is its
    analytic signal moved down to 0 Hz, which changes no phase difference.
    """
    return np.abs(of_pairs(_summed_phase_differences(np.fft.ifft(bands, _POINTS)), first, second)) / _POINTS
