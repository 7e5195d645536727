"""The spatial covariance of each band, and how two sets of them differ.

The generalised eigenvalues of two covariances do not change with the reference, the gains or the filters of the
amplifier, as long as both were recorded alike (Congedo, Barachant and Bhatia 2017). A blink or closed eyes adds one
source, and so moves one or two of them. Another head moves them all.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from eegauthd.features import psd
from eegauthd.features.coherence import cross_power, of_pairs
from eegauthd.headsets.electrodes import positions

MAX_ELECTRODES = 16  # Two seconds of one band hold about 24 numbers an electrode, too few for a larger matrix.
N_BANDS = len(psd.BANDS_HZ)
_HALF_BANDS_HZ = tuple(half for low, high in psd.BANDS_HZ for half in pairwise((low, (low + high) // 2, high)))
N_HALF_BANDS = len(_HALF_BANDS_HZ)
# Added to the diagonal, as a share of the mean local power. Cleaned recordings lack some dimensions altogether.
_SHRINKAGE = 0.005
_LEAST_POWER = 1e-9
_QUANTILES = (0.0, 0.2, 0.5, 0.8, 1.0)


@lru_cache(maxsize=64)
def spread_electrodes(channels: tuple[str, ...]) -> np.ndarray:
    """Indices of at most MAX_ELECTRODES. Each is chosen as the farthest from those before it."""
    cosines = (positions(channels) @ positions(channels).T).round(6)
    chosen = [len(channels) - 1]
    while len(chosen) < min(MAX_ELECTRODES, len(channels)):
        chosen.append(int(cosines[chosen].max(axis=0).argmin()))
    return np.sort(chosen)


@lru_cache(maxsize=MAX_ELECTRODES)
def _mean_powers(count: int) -> np.ndarray:
    """(count^2, 2): from a flattened covariance, the mean power against the average reference, and as recorded."""
    return np.column_stack([(np.eye(count) - 1 / count).ravel(), np.eye(count).ravel()]).astype(np.float32) / count


def local_power(covariances: np.ndarray) -> np.ndarray:
    """(..., n_electrodes, n_electrodes) to (...): the electrodes' mean power against their average reference."""
    count = covariances.shape[-1]
    local, recorded = (covariances.reshape(-1, count**2) @ _mean_powers(count)).T
    return np.maximum(local, 1e-4 * recorded + psd.FLOOR).reshape(covariances.shape[:-2])


def share_of_differences(pattern: np.ndarray, covariance: np.ndarray) -> float:
    """The share that one source has in the power of two electrodes' difference, on average over the pairs.

    `pattern` (n_electrodes,) is its amplitude at each, and `covariance` is that of the whole signal.
    """
    first, second = np.triu_indices(len(pattern), 1)
    power = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
    return float(np.mean((pattern[first] - pattern[second]) ** 2 / (power + _LEAST_POWER)))


def half_band_covariances(spectra: np.ndarray) -> np.ndarray:
    """Complex (n_windows, n_electrodes, 44) to real (n_windows, N_HALF_BANDS, n_electrodes, n_electrodes).

    Both halves of a band are divided by its `local_power`, so that a loud window weighs no more than another.
    """
    products = cross_power(spectra, _HALF_BANDS_HZ)
    products /= local_power(whole_bands(products)).repeat(2, axis=1)[..., None, None]
    return products


def whole_bands(half_bands: np.ndarray) -> np.ndarray:
    """Covariances (n_rows, N_HALF_BANDS, n, n) to (n_rows, N_BANDS, n, n)."""
    return half_bands[:, ::2] + half_bands[:, 1::2]


@lru_cache(maxsize=MAX_ELECTRODES)
def _triangle(count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.triu_indices(count)


def packed(covariances: np.ndarray) -> np.ndarray:
    """(n_rows, N_HALF_BANDS, n, n) to (n_rows, n_values): the upper triangles, which are half as much to store."""
    return of_pairs(covariances, *_triangle(covariances.shape[-1])).reshape(len(covariances), -1)


def unpacking(kept: np.ndarray) -> np.ndarray:
    """(N_HALF_BANDS, n_kept, n_kept): where `packed` puts the covariances of the electrodes in the mask `kept`."""
    first, second = _triangle(len(kept))
    places = np.empty((len(kept), len(kept)), np.intp)
    places[first, second] = places[second, first] = np.arange(len(first))
    return places[kept][:, kept] + len(first) * np.arange(N_HALF_BANDS)[:, None, None]


def inverse_root(covariances: np.ndarray, shrinkage: float) -> tuple[np.ndarray, np.ndarray]:
    """With `shrinkage` added to each diagonal: the symmetric whitenings (..., n, n), and the eigenvalues (..., n)."""
    power, directions = np.linalg.eigh(covariances)
    power = np.maximum(power, 0) + shrinkage
    return (directions / np.sqrt(power)[..., None, :]) @ directions.swapaxes(-1, -2), power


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
        self._inverse_root, power = inverse_root(covariances, _SHRINKAGE)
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
        correlations = of_pairs(relative / (size[..., None] * size[..., None, :]), self._first, self._second)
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
        return np.concatenate([np.log(np.concatenate(measures, axis=1) + 0.01), gaps], axis=1)


def _mean_size(values: np.ndarray) -> np.ndarray:
    return np.abs(values).sum(axis=-1) / values.shape[-1]
