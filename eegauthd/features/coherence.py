"""Correlation of two channels within a band: the real part of their coherency."""

from collections.abc import Sequence

import numpy as np

from eegauthd.features.psd import BANDS_HZ

_BEYOND = 1 / 0.995  # Correlations are shrunk by half a percent, so that 1 has a finite transform.


def of_pairs(matrices: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(..., n, n) to (..., n_pairs): matrices[..., first, second], but several times as fast."""
    return matrices.reshape(*matrices.shape[:-2], -1).take(first * matrices.shape[-1] + second, axis=-1)


def cross_power(spectra: np.ndarray, bands: Sequence[tuple[int, int]]) -> np.ndarray:
    """Complex (..., n_channels, n_bins) to (..., n_bands, n_channels, n_channels).

    P_ab = Re sum(a conj b), over the bins from each band's first to just before its second.
    """
    parts = np.ascontiguousarray(spectra).view(spectra.real.dtype)
    # Without the copy, NumPy would choose its routine for symmetric products, which is slower on matrices this small.
    turned = parts.swapaxes(-1, -2).copy()
    count = parts.shape[-2]
    products = np.empty((*parts.shape[:-2], len(bands), count, count), parts.dtype)
    for k, (low, high) in enumerate(bands):
        np.matmul(parts[..., 2 * low : 2 * high], turned[..., 2 * low : 2 * high, :], out=products[..., k, :, :])
    return products


def correlation_and_difference(
    spectra: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Complex spectra (..., n_channels, 44) to two (..., n_bands, n_pairs).

    With P their `cross_power`, these are the correlation P_ab / sqrt(P_aa P_bb), and the power of first minus second,
    P_aa + P_bb - 2 P_ab, in the squared unit of the spectra.
    """
    products = cross_power(spectra, BANDS_HZ)
    power = products.diagonal(0, -2, -1) + 1e-6
    one, other, both = power.take(first, axis=-1), power.take(second, axis=-1), of_pairs(products, first, second)
    return both / (np.sqrt(one) * np.sqrt(other)), np.maximum(one + other - 2 * both, 0)


def fisher(correlation: np.ndarray) -> np.ndarray:
    """Fisher's z, arctanh(r), in the same shape.

    It spreads the values near 1, where neighbouring electrodes lie, and stays finite for bridged ones.
    """
    return 0.5 * np.log((_BEYOND + correlation) / (_BEYOND - correlation))  # arctanh, at a third of its cost
