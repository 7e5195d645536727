"""Connectivity matrices of the published methods. Windows are (..., channels, samples)."""

import numpy as np
from scipy import fft

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.plv import phase_locking

BETA_HZ = (13, 30)
PHASE_BINS = 16
PLV_THRESHOLD = 0.5


def analytic(windows: np.ndarray, band_hz: tuple[float, float] = (0.01, RATE_HZ / 2)) -> np.ndarray:
    """The analytic signal of one band."""
    count = windows.shape[-1]
    hz = fft.rfftfreq(count, 1 / RATE_HZ)
    return fft.ifft(2 * fft.rfft(windows) * ((hz >= band_hz[0]) & (hz < band_hz[1])), count)


def correlation(windows: np.ndarray) -> np.ndarray:
    centred = windows - windows.mean(axis=-1, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-9)
    return unit @ unit.swapaxes(-1, -2)


def phase_synchronisation(windows: np.ndarray) -> np.ndarray:
    """Wang et al. 2021: how far the entropy of the beta band's phase differences is below that of uniform ones."""
    turns = (np.angle(analytic(windows, BETA_HZ)) * (2**15 / np.pi)).astype(np.int32).astype(np.uint16)
    channels, count = turns.shape[-2:]
    first, second = np.triu_indices(channels, 1)
    offsets = np.arange(len(first))[:, None] * PHASE_BINS
    result = np.ones((*turns.shape[:-1], channels), np.float32)
    for index in np.ndindex(turns.shape[:-2]):
        # Unsigned arithmetic wraps at a whole turn. Half a bin is added so that zero lag lies inside one bin.
        bins = (turns[index][first] - turns[index][second] + 2**15 // PHASE_BINS) // (2**16 // PHASE_BINS)
        shares = (
            np.bincount((bins + offsets).ravel(), minlength=offsets.size * PHASE_BINS).reshape(-1, PHASE_BINS) / count
        )
        entropy = -(shares * np.log(shares + 1e-12)).sum(axis=1)
        result[index][first, second] = result[index][second, first] = 1 - entropy / np.log(PHASE_BINS)
    return result


def plv_graph(windows: np.ndarray) -> np.ndarray:
    """Li et al. 2023: broadband PLV with the weak links cut, and no self-loops."""
    plv = phase_locking(analytic(windows))
    return plv * (plv > PLV_THRESHOLD) * (1 - np.eye(windows.shape[-2], dtype=plv.dtype))


def coherence(windows: np.ndarray, band_hz: tuple[int, int]) -> np.ndarray:
    """Magnitude-squared coherence over 1 s Hann segments: (..., frequencies, channels, channels)."""
    segments = np.lib.stride_tricks.sliding_window_view(windows, RATE_HZ, axis=-1)[..., :: RATE_HZ // 2, :]
    taper = np.hanning(RATE_HZ + 1)[:-1].astype(np.float32)
    spectra = np.moveaxis(fft.rfft(segments * taper)[..., slice(*band_hz)], -1, -3)
    spectra = spectra / (np.linalg.norm(spectra, axis=-1, keepdims=True) + 1e-9)
    return np.abs(spectra @ spectra.conj().swapaxes(-1, -2)) ** 2
