"""FASTER (Nolan, Whelan and Reilly 2010): at each of four scales, what is over three deviations out is an artefact."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.stats import kurtosis
from sklearn.decomposition import FastICA

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.splines import repair
from eegauthd.features.connectivity import correlation
from eegauthd.features.univariate import density
from eegauthd.headsets.electrodes import positions

LIMIT = 3  # standard deviations, as in the paper
_MAX_COMPONENTS = 24  # ours: a minute of signal cannot support many more
_SLOPE_HZ = (8, 43)  # the band in which white noise shows as a flat spectrum


@dataclass(frozen=True)
class Cleaned:
    signal: np.ndarray  # (n_channels, n_times) in microvolts, without the bad epochs
    bad_channels: np.ndarray  # (n_channels,) of bool
    bad_epochs: np.ndarray  # (n_epochs,) of bool
    bad_components: int
    bad_in_epochs: int  # electrodes that were repaired for one epoch


def outliers(*measures: np.ndarray) -> np.ndarray:
    """The mask (..., n) of those whose z-score along the last axis exceeds the limit in any measure (..., n)."""
    stacked = np.array(measures)
    deviation = np.abs(stacked - stacked.mean(axis=-1, keepdims=True))
    return (deviation > LIMIT * stacked.std(axis=-1, keepdims=True) + 1e-9).any(axis=0)


def hurst(signals: np.ndarray) -> np.ndarray:
    """(..., n_times) to the Hurst exponent (...), which is 0.5 for white noise.

    It is log2(V(2) / V(1)) / 2, where V(k) is the variance of the running sum's second differences at the lag k.
    """
    path = np.cumsum(signals - signals.mean(axis=-1, keepdims=True), axis=-1)
    short, long = (np.var(path[..., 2 * k :] - 2 * path[..., k:-k] + path[..., : -2 * k], axis=-1) for k in (1, 2))
    return np.log2((long + 1e-12) / (short + 1e-12)) / 2


def _steps(signals: np.ndarray) -> np.ndarray:
    """The median gradient (...) of (..., n_times), per sample."""
    return np.median(np.abs(np.diff(signals)), axis=-1)


def _bad_components(signal: np.ndarray, channels: tuple[str, ...], rate_hz: int) -> tuple[np.ndarray, int]:
    """Their part of the signal, and their number. The foremost electrodes stand in for an EOG."""
    count = min(_MAX_COMPONENTS, int(np.linalg.matrix_rank(np.cov(signal), rtol=1e-6)))
    if count < 2:
        return np.zeros_like(signal), 0
    with warnings.catch_warnings(action="ignore"):  # A few nearly Gaussian components never settle, and need not.
        ica = FastICA(count, max_iter=60, tol=1e-3, random_state=0)
        sources = ica.fit_transform(signal.T).T
    eyes = signal[np.argsort(positions(channels)[:, 1])[-2:]].mean(axis=0)
    with_eyes = np.abs(correlation(np.vstack([eyes, sources]))[0, 1:])
    slope = np.diff(np.log(density(sources, rate_hz)[:, slice(*_SLOPE_HZ)] + 1e-12)).mean(axis=1)
    bad = outliers(with_eyes, kurtosis(ica.mixing_), slope, hurst(sources), _steps(sources))
    return ica.mixing_[:, bad] @ sources[bad], int(bad.sum())


def clean(signal: np.ndarray, channels: tuple[str, ...], rate_hz: int = RATE_HZ) -> Cleaned:
    """From (n_channels, n_times) in microvolts. The result is a whole number of 1 s epochs."""
    signal = signal[:, : signal.shape[1] // rate_hz * rate_hz].astype(np.float64)
    bad_channels = outliers(np.abs(correlation(signal)).mean(axis=1), signal.var(axis=1), hurst(signal))
    epochs = repair(signal, channels, ~bad_channels).reshape(len(channels), -1, rate_hz)

    drift = np.abs(epochs.mean(axis=2) - epochs.mean(axis=(1, 2))[:, None])
    bad_epochs = outliers(*(measure.mean(axis=0) for measure in (np.ptp(epochs, axis=2), epochs.var(axis=2), drift)))
    signal = epochs[:, ~bad_epochs].reshape(len(channels), -1)

    artefacts, components = _bad_components(signal, channels, rate_hz)
    epochs = (signal - artefacts).reshape(len(channels), -1, rate_hz).swapaxes(0, 1)

    drift = np.abs(epochs.mean(axis=2) - epochs.mean(axis=(0, 2)))
    bad = outliers(epochs.var(axis=2), _steps(epochs), np.ptp(epochs, axis=2), drift)
    mended = np.hstack([repair(epoch, channels, ~theirs) for epoch, theirs in zip(epochs, bad, strict=True)])
    return Cleaned(mended.astype(np.float32), bad_channels, bad_epochs, components, int(bad.sum()))
