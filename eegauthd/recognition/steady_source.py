"""One source of steady white noise that prevails among the fast rhythms, as a charger's hash does.

`white_noise` finds it only where it dominates the difference of two electrodes. A filter over all the electrodes
singles it out much sooner. A source in the head that prevails above 20 Hz either falls with frequency, or is a muscle
and comes and goes.
"""

from collections.abc import Sequence

import numpy as np

from eegauthd.dsp.frontend import Window, last_seconds
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.windows import fourier_matrix
from eegauthd.features.covariance import share_of_differences

_LEAST_ELECTRODES = 6  # On fewer, one source prevails on many a sound headset.
_LEAST_WINDOWS = 12
_FAST_RHYTHMS = fourier_matrix(np.hanning(RATE_HZ), slice(20, 42))  # from and to so many hertz
_CALM_SHARE = 0.6  # of the windows: the quietest, where muscle does not hide the source
_RIDGE, _TINY = 1e-3, 1e-9
# The strongest source's usual share in `train` people is the first, plus the second over the number of electrodes.
_USUAL_SHARE = 0.1, 1.35
_SPREAD_BY_CHANCE = 0.76  # of steady noise's log power between windows, from the 10th to the 90th percentile
# Each has values, and how far they mark such a source. They were set on `train` people, with and without made-up noise.
_BEYOND_USUAL = (0.12, 0.4), (0, 1)
_TIMES_CHANCE = (1.15, 1.4), (1, 0)
_FALL_IN_LOG_POWER = (0.4, 0.6), (1, 0)  # from the slowest third of those frequencies to the fastest


def steady_source_in(windows: Sequence[Window], electrodes: np.ndarray) -> float:
    """From 0 to 1, how plainly there is one on the `electrodes`, which are indices."""
    count = len(electrodes)
    if count < _LEAST_ELECTRODES or len(windows) < _LEAST_WINDOWS:
        return 0
    parts = last_seconds(windows, electrodes).reshape(-1, RATE_HZ) @ _FAST_RHYTHMS
    spectra = parts.view(np.complex64).reshape(len(windows), count, -1)  # (n_windows, n_electrodes, n_frequencies)
    spectra -= spectra.mean(axis=1, keepdims=True)  # Noise in the reference reaches every electrode alike.
    typical = np.sort(np.mean(np.abs(spectra) ** 2, axis=1), axis=0)[len(spectra) // 2] + _TINY
    spectra /= np.sqrt(typical)
    covariances = (spectra.view(np.float32) @ spectra.view(np.float32).mT.copy()).astype(np.float64)
    loudness = np.trace(covariances, axis1=1, axis2=2) + _TINY
    calm = np.mean((covariances / loudness[:, None, None])[loudness.argsort()[: int(_CALM_SHARE * len(loudness))]], 0)
    powers, patterns = np.linalg.eigh(calm)
    pattern = np.sqrt(abs(powers[-1])) * patterns[:, -1]
    usual = _USUAL_SHARE[0] + _USUAL_SHARE[1] / count
    prevails = np.interp((share_of_differences(pattern, calm) - usual) / (1 - usual), *_BEYOND_USUAL)
    if not prevails:
        return 0

    weights = np.linalg.solve(covariances.mean(axis=0) + _RIDGE * loudness.mean() * np.eye(count), pattern)
    power = np.abs(weights @ spectra) ** 2 + _TINY
    return float(prevails * _steadiness(power) * _whiteness(power * typical))


def _steadiness(power: np.ndarray) -> float:
    """From 0 to 1, of a source's power (n_windows, n_frequencies)."""
    levels, tenth = np.sort(np.log(power.mean(axis=1))), len(power) // 10
    return float(np.interp((levels[-1 - tenth] - levels[tenth]) / _SPREAD_BY_CHANCE, *_TIMES_CHANCE))


def _whiteness(power: np.ndarray) -> float:
    """From 0 to 1, of the same."""
    density, third = np.log(power).mean(axis=0), power.shape[1] // 3
    return float(np.interp(density[:third].mean() - density[-third:].mean(), *_FALL_IN_LOG_POWER))
