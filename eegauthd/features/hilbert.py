"""Empirical mode decomposition by masked sifting (Deering and Kaiser 2005), and the Hilbert spectrum.

The `emd` package sifts one signal at a time and imports a plotting library, and the daemon can afford neither. Here all
signals are laid end to end, so that one spline gives every envelope. Tests hold it against that package.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.connectivity import analytic

MASKS_HZ = (40, 20, 10, 5, 2.5)  # An octave apart, as in the `emd` package. A mode holds what lies above its mask.
BINS = 60  # of 1 Hz. Svetlakov et al. 2022 have 60 bins from 0.1 to 60 Hz.
_LOWEST_HZ = 0.1
_MASK_DEVIATIONS = 2  # A mask must be larger than the signal, so that it sets where the extrema lie.
_SIFTS = 3  # A fixed number, so that all signals can be sifted together.
_GAP = 128  # samples between two signals that are laid end to end, over which the spline forgets the first


def _upper_envelope(rows: np.ndarray) -> np.ndarray:
    """(n_rows, n_times) to the same shape: the cubic spline through each row's maxima."""
    peaks = np.ones(rows.shape, bool)
    peaks[:, 1:-1] = (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    at = np.flatnonzero(peaks)
    heights = rows.ravel()[at]
    # Each row's ends are knots too, no lower than the peak next to them. They keep rows from pulling on each other.
    column = at % rows.shape[1]
    starts, ends = np.flatnonzero(column == 0), np.flatnonzero(column == rows.shape[1] - 1)
    heights[starts] = np.maximum(heights[starts], heights[starts + 1])
    heights[ends] = np.maximum(heights[ends], heights[ends - 1])
    spaced = np.arange(rows.size) + np.arange(len(rows)).repeat(rows.shape[1]) * _GAP
    return CubicSpline(spaced[at], heights)(spaced).reshape(rows.shape)


def modes(signals: np.ndarray, rate_hz: int = RATE_HZ) -> np.ndarray:
    """(n_signals, n_times) to (n_masks + 1, n_signals, n_times), fastest first. The last is the residue.

    A sift subtracts the mean of the upper and lower envelopes. A mode is the mean of the sifted residue + mask and the
    sifted residue - mask, in which the mask cancels. The modes sum to the signal.
    """
    residue = signals.astype(np.float64)
    seconds = np.arange(signals.shape[1]) / rate_hz
    found = []
    for mask_hz in MASKS_HZ:
        mask = _MASK_DEVIATIONS * residue.std(axis=1, keepdims=True) * np.cos(2 * np.pi * mask_hz * seconds)
        sifted = np.vstack([residue + mask, residue - mask])
        for _ in range(_SIFTS):
            upper, negated_lower = np.split(_upper_envelope(np.vstack([sifted, -sifted])), 2)
            sifted -= (upper - negated_lower) / 2
        found.append(sum(np.split(sifted, 2)) / 2)
        residue = residue - found[-1]
    return np.array([*found, residue])


def hilbert_spectrum(signals: np.ndarray, rate_hz: int = RATE_HZ) -> np.ndarray:
    """(n_signals, n_times) to (n_signals, BINS, n_times) in microvolts (Huang et al. 1998).

    Each mode's amplitude is put in the bin of its instantaneous frequency, which is d(phase)/dt / 2 pi.
    """
    waves = analytic(modes(signals, rate_hz)[:-1], rate_hz=rate_hz)
    hz = np.gradient(np.unwrap(np.angle(waves)), axis=-1) * rate_hz / (2 * np.pi)
    count, length = signals.shape
    cells = (np.arange(count)[:, None] * BINS + hz.clip(0, BINS - 1).astype(int)) * length + np.arange(length)
    amplitude = np.abs(waves) * ((hz > _LOWEST_HZ) & (hz < BINS))
    return np.bincount(cells.ravel(), amplitude.ravel(), count * BINS * length).reshape(count, BINS, length)


def stacked_spectra(windows: np.ndarray, rate_hz: int, pool: int) -> np.ndarray:
    """(n_windows, n_channels, n_times) to (n_windows, n_channels x BINS, n_times / pool), in microvolts.

    Each bin of each channel is one time series, in which every `pool` samples are averaged.
    """
    shape = windows.shape[1] * BINS, windows.shape[2] // pool, pool
    spectra = (hilbert_spectrum(window, rate_hz).astype(np.float32) for window in windows)
    return np.array([spectrum.reshape(shape).mean(axis=2) for spectrum in spectra])
