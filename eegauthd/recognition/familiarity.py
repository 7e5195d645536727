"""Whether features could have come from a head. Outside these limits no score means anything.

The limits lie beyond what the `train` people and the two OpenBCI sets show in any two seconds.
"""

import numpy as np

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.splines import scalp_mean
from eegauthd.features import psd
from eegauthd.features.psd import BANDS_HZ, BIN_CENTRES_HZ, BINS
from eegauthd.features.vector import FeatureLayout

_LOG_POWER = (-4.0, 5.5)
_MAX_LINE = 7.5  # log power of the highest bin over the median bin
_MIN_LOCAL = -5.0  # log share of the power that is not common to all electrodes
_THETA_AND_ALPHA = (BIN_CENTRES_HZ > 4) & (BIN_CENTRES_HZ < 13)
_SWAMPED = 2.3  # a rise in log power: ten times, on three quarters of the electrodes


def familiar(layout: FeatureLayout, features: np.ndarray, live: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """False for tones, for noise that is independent between electrodes, and for one signal on every electrode."""
    nodes, edges = layout.split(features)
    nodes, edges = nodes[:, live], edges[:, layout.live_edges(live), : len(BANDS_HZ)]
    recorded, local = np.sort(nodes.mean(axis=1).reshape(-1, 2, BINS)).swapaxes(0, 1)
    level = recorded[:, BINS // 2]
    # Electrodes on one head share a reference and sources in most bands; a tone would join them in one only.
    shared = np.sort(edges)[..., len(BANDS_HZ) // 2]
    chance = 0.17 / np.sqrt(seconds)
    return (
        (level > _LOG_POWER[0])
        & (level < _LOG_POWER[1])
        & (recorded[:, -1] - level < _MAX_LINE)
        & (local[:, BINS // 2] - level > _MIN_LOCAL)
        & (
            np.sqrt(np.vecdot(shared, shared) / shared.shape[1])
            > chance * (1.3 if shared.shape[1] > 20 else 0.7) + 0.01
        )
    )


def swamped(layout: FeatureLayout, signal: np.ndarray, usual: np.ndarray) -> bool:
    """Whether a window (n_channels, n_times) with a gross artefact looks like a headset in the air.

    Chewing and talking add fast activity near the muscles, and a nod moves every electrode together. Electrodes that
    touch nothing are each loud in their own way, at slow frequencies too. `usual` is the wearer's mean vector.
    """
    spectra = psd.spectrum(signal[:, -RATE_HZ:])
    local = psd.log_power(spectra - scalp_mean(layout.channels) @ spectra)
    rise = (local - layout.split(usual[: layout.size])[0][:, BINS:])[:, _THETA_AND_ALPHA].mean(axis=1)
    return bool(np.sort(rise)[len(rise) // 4] > _SWAMPED)
