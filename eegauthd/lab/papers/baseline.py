"""The plain method that stands beside each network: log band powers, classified linearly or compared by cosine.

It gets the same preprocessed windows and the same folds. A network that loses to it by much is suspect.
"""

import warnings

import numpy as np
from sklearn.linear_model import LogisticRegression

from eegauthd.features.univariate import band_power, log_power

# The usual bands, with beta and gamma halved. A method's own filter empties those that it does not use.
BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45), (45, 59))
_WINDOWS_AT_ONCE = 256  # bounds the memory of the spectra
_ITERATIONS = 60


def log_psd(signal: np.ndarray, rate_hz: int, band_hz: tuple[float, float] | None) -> np.ndarray:
    """(n_windows, n_channels, n_times) to (n_windows, n_channels x n_bands), for the bands that overlap `band_hz`."""
    lowest, highest = band_hz or (0, rate_hz / 2)
    bands = [(low, high) for low, high in BANDS_HZ if low < highest and high > lowest]
    parts = (signal[first : first + _WINDOWS_AT_ONCE] for first in range(0, len(signal), _WINDOWS_AT_ONCE))
    tapered = signal.shape[-1] >= rate_hz
    powers = np.concatenate([band_power(part, bands, rate_hz, tapered) for part in parts])
    return log_power(powers).reshape(len(signal), -1)


def z_scores(features: np.ndarray, like: np.ndarray) -> np.ndarray:
    """(n_rows, n_features), by the mean and spread of each column in the rows `like`."""
    return (features - like.mean(axis=0)) / (like.std(axis=0) + 1e-3)


def logistic(features: np.ndarray, labels: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """The labels (n_probes,) that multinomial logistic regression gives, with scikit-learn's usual penalty."""
    with warnings.catch_warnings(action="ignore"):  # Its decisions settle long before its weights do.
        model = LogisticRegression(max_iter=_ITERATIONS).fit(z_scores(features, features), labels)
    return model.predict(z_scores(probes, features))
