"""Correlation of two channels within a band: the real part of their coherency."""

import numpy as np


def band_correlation(bands: np.ndarray) -> np.ndarray:
    """Complex (..., channels, bins) to (..., channels, channels)."""
    parts = bands.view(bands.real.dtype)
    unit = parts / np.sqrt(np.vecdot(parts, parts) + 1e-6)[..., None]
    return unit @ unit.swapaxes(-1, -2)


def fisher(correlation: np.ndarray) -> np.ndarray:
    """Spreads the values near 1, where neighbouring electrodes lie, and stays finite for bridged ones."""
    return np.arctanh(0.995 * correlation)
