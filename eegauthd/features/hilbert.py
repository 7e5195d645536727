"""Empirical mode decomposition by masked sifting (Deering and Kaiser 2005), and the Hilbert spectrum.

The `emd` package sifts one signal at a time and imports a plotting library, and the daemon can afford neither. Here all
signals are laid end to end, so that one spline gives every envelope. Tests hold it against that package.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.connectivity import analytic

MASKS_HZ = (40, 20, 10, 5, 2.5)
BINS = 60
_SIFTS = 3


def _upper_envelope(rows: np.ndarray) -> np.ndarray:
    peaks = np.ones(rows.shape, bool)
    peaks[:, 1:-1] = (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    at = np.flatnonzero(peaks)
    heights = rows.ravel()[at]
    # Each row's ends are knots too, no lower than the peak next to them. They keep rows from pulling on each other.
    column = at % rows.shape[1]
    starts, ends = np.flatnonzero(column == 0), np.flatnonzero(column == rows.shape[1] - 1)
    heights[starts] = np.maximum(heights[starts], heights[starts + 1])
    heights[ends] = np.maximum(heights[ends], heights[ends - 1])
    spaced = np.arange(rows.size) + np.arange(len(rows)).repeat(rows.shape[1]) * RATE_HZ
    return CubicSpline(spaced[at], heights)(spaced).reshape(rows.shape)


def modes(signals: np.ndarray) -> np.ndarray:
    """Signals x samples to modes x signals x samples, fastest first. The last is the residue."""
    residue = signals.astype(np.float64)
    seconds = np.arange(signals.shape[1]) / RATE_HZ
    found = []
    for mask_hz in MASKS_HZ:
        mask = 2 * residue.std(axis=1, keepdims=True) * np.cos(2 * np.pi * mask_hz * seconds)
        sifted = np.vstack([residue + mask, residue - mask])
        for _ in range(_SIFTS):
            upper, lower = np.split(_upper_envelope(np.vstack([sifted, -sifted])), 2)
            sifted -= (upper - lower) / 2
        found.append(sum(np.split(sifted, 2)) / 2)
        residue = residue - found[-1]
    return np.array([*found, residue])


def hilbert_spectrum(signals: np.ndarray) -> np.ndarray:
    """Signals x BINS x samples: each mode's amplitude at its instantaneous frequency, in bins of 1 Hz."""
    waves = analytic(modes(signals)[:-1])
    hz = np.gradient(np.unwrap(np.angle(waves)), axis=-1) * RATE_HZ / (2 * np.pi)
    count, length = signals.shape
    cells = (np.arange(count)[:, None] * BINS + hz.clip(0, BINS - 1).astype(int)) * length + np.arange(length)
    amplitude = np.abs(waves) * ((hz > 0.1) & (hz < BINS))
    return np.bincount(cells.ravel(), amplitude.ravel(), count * BINS * length).reshape(count, BINS, length)
