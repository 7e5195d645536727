"""Correlation of two channels within a band: the real part of their coherency."""

import numpy as np

_BEYOND = 1 / 0.995  # Correlations are shrunk by half a percent, so that 1 has a finite transform.


def of_pairs(matrices: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(..., n, n) to (..., n_pairs): matrices[..., first, second], but several times as fast."""
    return matrices.reshape(*matrices.shape[:-2], -1).take(first * matrices.shape[-1] + second, axis=-1)


def cross_power(bands: np.ndarray) -> np.ndarray:
    """Complex spectra (..., n_channels, n_bins) to P_ab = Re sum(a conj b) over the bins, for all channels a and b."""
    parts = bands.view(bands.real.dtype)
    # Without the copy, NumPy would choose its routine for symmetric products, which is slower on matrices this small.
    return parts @ parts.copy().swapaxes(-1, -2)


def correlation_and_difference(
    bands: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Complex spectra (..., n_channels, n_bins) to two (..., n_pairs).

    With P their `cross_power`, these are the correlation P_ab / sqrt(P_aa P_bb), and the power of first minus second,
    P_aa + P_bb - 2 P_ab, in the squared unit of the spectra.
    """
    products = cross_power(bands)
    power = products.diagonal(0, -2, -1) + 1e-6
    one, other, both = power.take(first, axis=-1), power.take(second, axis=-1), of_pairs(products, first, second)
    return both / (np.sqrt(one) * np.sqrt(other)), np.maximum(one + other - 2 * both, 0)


def fisher(correlation: np.ndarray) -> np.ndarray:
    """Fisher's z, arctanh(r), in the same shape.

    It spreads the values near 1, where neighbouring electrodes lie, and stays finite for bridged ones.
    """
    return 0.5 * np.log((_BEYOND + correlation) / (_BEYOND - correlation))  # arctanh, at a third of its cost
