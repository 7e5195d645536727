"""The spatial covariance of each band, and how two sets of them differ.

The generalised eigenvalues of two covariances do not change with the reference, the gains or the filters of the
amplifier, as long as both were recorded alike (Congedo, Barachant and Bhatia 2017). A blink or closed eyes adds one
source, and so moves one or two of them. Another head moves them all.
"""

from functools import lru_cache

import numpy as np

from eegauthd.features import psd
from eegauthd.headsets.electrodes import positions

MAX_ELECTRODES = 16  # Two seconds of one band hold about 24 numbers an electrode, too few for a larger matrix.
N_BANDS = len(psd.BANDS_HZ)
# Added to the diagonal, as a share of the mean local power. Cleaned recordings lack some dimensions altogether.
_SHRINKAGE = 0.005
_QUANTILES = (0.0, 0.2, 0.5, 0.8, 1.0)


@lru_cache(maxsize=64)
def spread_electrodes(channels: tuple[str, ...]) -> np.ndarray:
    """Indices of at most MAX_ELECTRODES. Each is chosen as the farthest from those before it."""
    cosines = (positions(channels) @ positions(channels).T).round(6)
    chosen = [len(channels) - 1]
    while len(chosen) < min(MAX_ELECTRODES, len(channels)):
        chosen.append(int(cosines[chosen].max(axis=0).argmin()))
    return np.sort(chosen)


def band_covariances(spectra: np.ndarray) -> np.ndarray:
    """Complex (n_windows, n_electrodes, 44) to real (n_windows, N_BANDS, n_electrodes, n_electrodes).

    Each is divided by its mean power against the average reference, so that a loud window weighs no more than another.
    """
    bands = psd.split_bands(spectra)
    parts = bands.view(bands.real.dtype)
    products = parts @ parts.swapaxes(-1, -2)
    count = products.shape[-1]
    recorded = products.trace(0, -2, -1) / count
    local = np.maximum(recorded - products.sum(axis=(-2, -1)) / count**2, 1e-4 * recorded + psd.FLOOR)
    return products / local[..., None, None]


@lru_cache(maxsize=MAX_ELECTRODES)
def _constants(count: int) -> tuple[np.ndarray, ...]:
    """The shrinkage, both sides of every pair, and weights that take sorted values to quantiles."""
    ranks = np.array(_QUANTILES) * (count - 1)
    quantiles = np.maximum(0, 1 - np.abs(np.arange(count)[:, None] - ranks)).astype(np.float32)
    return _SHRINKAGE * np.eye(count, dtype=np.float32), *np.triu_indices(count, 1), quantiles


class CovarianceReference:
    """A template's covariances (N_BANDS, n, n), ready to be compared with those of probes."""

    def __init__(self, covariances: np.ndarray) -> None:
        count = covariances.shape[-1]
        self._shrinkage, self._first, self._second, self._quantiles = _constants(count)
        power, directions = np.linalg.eigh(covariances + self._shrinkage)
        power = np.maximum(power, _SHRINKAGE)
        self._inverse_root = (directions / np.sqrt(power)[:, None]) @ directions.swapaxes(-1, -2)
        # How far the smallest, the median and the largest dimension are from the mean local power.
        self.shape = (np.log(power) @ self._quantiles).mean(axis=0)[::2]

    def differences(self, covariances: np.ndarray) -> np.ndarray:
        """(n_probes, N_BANDS, n, n) to (n_probes, n_measures). Every measure grows with the difference."""
        relative = self._inverse_root @ (covariances + self._shrinkage) @ self._inverse_root
        logs = np.log(np.maximum(np.linalg.eigvalsh(relative), 1e-4))
        quantiles = logs @ self._quantiles
        logs = logs - quantiles[..., 2:3]
        gaps = np.log(quantiles[..., 1:] - quantiles[..., :-1] + 0.05).sum(axis=1) / N_BANDS

        power = np.maximum(relative.diagonal(0, -2, -1), 1e-4)
        size = np.sqrt(power)
        correlations = relative[..., self._first, self._second] / (size[..., self._first] * size[..., self._second])
        gains = np.log(power)
        gains -= gains.sum(axis=-1, keepdims=True) / gains.shape[-1]
        # A change of geometry or of gain is the same in every band, so the mean over bands shows it above the noise.
        measures = [
            _mean_size(logs),
            _mean_size(correlations),
            _mean_size(correlations.sum(axis=1, keepdims=True) / N_BANDS),
            _mean_size(gains).sum(axis=1, keepdims=True) / N_BANDS,
            _mean_size(gains.sum(axis=1, keepdims=True) / N_BANDS),
        ]
        return np.hstack([np.log(np.hstack(measures) + 0.01), gaps])


def _mean_size(values: np.ndarray) -> np.ndarray:
    return np.abs(values).sum(axis=-1) / values.shape[-1]
