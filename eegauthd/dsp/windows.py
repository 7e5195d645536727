"""Sliding and tapering windows. SciPy has both, and is their oracle in the tests, but is too large for the daemon."""

import numpy as np


def tukey(length: int, tapered_share: float) -> np.ndarray:
    """(length,): a periodic Tukey taper. It is flat, but for this share of it, which is half a cosine at each end."""
    position = np.arange(length) / length
    into_taper = np.minimum(1, 2 * np.minimum(position, 1 - position) / tapered_share)
    return (1 - np.cos(np.pi * into_taper)) / 2


def fourier_matrix(taper: np.ndarray, bins: np.ndarray | slice) -> np.ndarray:
    """(n_times, 2 x n_bins): a taper and the Fourier transform as one real matrix. For few bins it beats an FFT.

    A signal times it gives the real and then the imaginary part of each bin.
    """
    return np.fft.rfft(np.diag(taper))[:, bins].astype(np.complex64, order="C").view(np.float32)


def loudness(signals: np.ndarray) -> np.ndarray:
    """(n_windows, n_channels, n_times) to (n_windows, 1, 1): the RMS of each window."""
    flat = signals.reshape(len(signals), 1, 1, -1)
    return np.sqrt(np.vecdot(flat, flat) / flat.shape[-1])


def runs(mask: np.ndarray) -> np.ndarray:
    """(n,) of bool to (n_runs, 2): where each run of True starts, and where it has ended."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def running_maximum(values: np.ndarray, width: int) -> np.ndarray:
    """(..., n) to (..., n - width + 1): the largest of each `width` consecutive values."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values = np.maximum(values[..., :-shift], values[..., shift:])
        covered += shift
    return values
