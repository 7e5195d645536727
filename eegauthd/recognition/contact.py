"""Electrodes that carry noise of an ordinary size, and no EEG. It takes many seconds to tell them from good ones.

Volume conduction makes every electrode on a head coherent with some other. One that touches nothing is not.
"""

from collections.abc import Sequence

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features import psd

_BANDS_HZ = psd.BANDS_HZ[:3]  # Above these, muscle under one electrode can drown what it shares with the others.
# Independent noise stays below this, divided by the root of the number of windows, against every partner in every band.
_CHANCE = 1.9
# The least coherence of any electrode of the `train` people was 0.16 on four electrodes, and 0.35 on 14 to 19.
_LEAST_ON_FEW, _LEAST_ON_MANY = 0.14, 0.3
_MANY = 8


def detached(windows: Sequence[Window]) -> np.ndarray:
    """(n_channels,) of bool, from windows that overlap by half or less."""
    spectra = psd.spectrum(np.array([window.signal[:, -RATE_HZ:] for window in windows]))
    # A repair is made from the other electrodes, so it would seem coherent with them.
    worked = np.array([window.usable for window in windows])
    best = np.zeros(spectra.shape[1])
    for low, high in _BANDS_HZ:
        band = spectra[..., low:high]
        even = band * (worked / (np.linalg.norm(band, axis=2) + 1e-6))[..., None]
        rows = even.swapaxes(0, 1).reshape(len(best), -1)
        coherence = np.abs(rows @ rows.conj().T) / len(windows)
        np.fill_diagonal(coherence, 0)
        best = np.maximum(best, coherence.max(axis=1))
    least = _LEAST_ON_MANY if len(best) >= _MANY else _LEAST_ON_FEW
    return best < min(least, _CHANCE / np.sqrt(len(windows))) * worked.mean(axis=0)
