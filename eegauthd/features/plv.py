"""Phase-locking value (Lachaux et al. 1999) of all pairs of channels, as one matrix product."""

import numpy as np
from scipy import fft

_POINTS = 32


def phase_locking(analytic: np.ndarray) -> np.ndarray:
    """Analytic signals (..., channels, samples) to (..., channels, channels) in [0, 1]."""
    phasors = analytic * (1 / (np.abs(analytic) + 1e-12))
    return np.abs(phasors @ phasors.conj().swapaxes(-1, -2)) / analytic.shape[-1]


def band_phase_locking(bands: np.ndarray) -> np.ndarray:
    """From the bins of a band. Moving them down to 0 Hz changes no phase difference, and needs few points."""
    return phase_locking(fft.ifft(bands, _POINTS))
