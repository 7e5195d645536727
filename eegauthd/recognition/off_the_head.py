"""Noticing that a trusted wearer's headset has come off, although its signal neither saturates nor goes flat.

A score cannot show that soon enough. Loud noise gets none, since it passes for an artefact, and on few electrodes the
model has learnt to bear so much noise that it is slow to reject the rest. So the signal itself is examined.

The limits lie just beyond what the `train` people show in their whole sittings.
"""

from collections import deque

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.quality import MIN_USABLE
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.splines import scalp_mean
from eegauthd.features import psd
from eegauthd.features.coherence import correlation_and_difference
from eegauthd.features.vector import FeatureLayout

_THETA_AND_ALPHA = (psd.BIN_CENTRES_HZ > 4) & (psd.BIN_CENTRES_HZ < 13)
_ABOVE_ALPHA = psd.BIN_CENTRES_HZ > 13
# Rises in log power on three quarters of the electrodes: 10 times against the scalp's mean, or 90 times as recorded.
# With less than the second, `train` people who adjusted their headsets lost trust.
_SWAMPED, _SWAMPED_TOGETHER = 2.3, 4.5

_EVERY_S = 0.4  # Every second window is kept, so that they overlap by half.
_BRIEF, _LONG = 5, 12  # windows: 3 s and 6.5 s
_PARTS = 8  # of a second
# The standard deviation of the log power of those parts. Noise has about 0.5, and chewing over 0.8.
_STEADY = 0.64
# The mean square of the correlations, each in units of one over the root of its band's number of values. Independent
# noise gives about 1.8, since the windows are tapered and overlap.
_BY_CHANCE = 2.75
_VALUES_IN_BAND = 2 * np.diff(psd.BANDS_HZ)  # (n_bands, 1)
# In log power, on three quarters of the electrodes: two sizes of rise, and a change in either direction.
_FAR_LOUDER, _LOUDER, _UNLIKE = 2.5, 0.7, 1.8
_TINY = 1e-6


def _on_most(by_electrode: np.ndarray) -> float:
    """What three quarters of the electrodes reach."""
    return float(np.sort(by_electrode)[len(by_electrode) // 4])


def swamped(layout: FeatureLayout, signal: np.ndarray, usual: np.ndarray) -> bool:
    """Whether a window (n_channels, n_times) with a gross artefact looks like a headset in the air.

    Chewing and talking add fast activity near the muscles. Electrodes that touch nothing are each loud in their own
    way, at slow frequencies too. A lifted reference makes them all loud together, far more so than a nod does.
    `usual` is the wearer's mean vector.
    """
    spectra = psd.spectrum(signal[:, -RATE_HZ:])
    power = psd.log_power(np.stack([spectra, spectra - scalp_mean(layout.channels) @ spectra], axis=1))
    rise = (power - layout.split(usual[: layout.size])[0].reshape(power.shape))[..., _THETA_AND_ALPHA].mean(axis=2)
    recorded, local = map(_on_most, rise.T)
    return local > _SWAMPED or recorded > _SWAMPED_TOGETHER


def _is_steady(signal: np.ndarray) -> bool:
    """Whether (n_windows, n_channels, n_times) keeps its level, as noise does. Muscle and movement come and go."""
    steps = np.diff(signal.reshape(*signal.shape[:2], _PARTS, -1))
    unevenness = np.log(np.vecdot(steps, steps) + _TINY).std(axis=(0, 2))
    return bool(np.sort(unevenness)[len(unevenness) // 2] < _STEADY)


class NoiseWatch:
    """Gathers the windows since the wearer was last clearly seen, and asks whether they are nothing but steady noise.

    They are if they are far louder than the wearer, or if their electrodes share nothing. The four electrodes of a calm
    Muse may share next to nothing for a moment too. So that must last longer, unless the spectrum has changed as well.
    """

    def __init__(self, layout: FeatureLayout) -> None:
        self._layout = layout
        self._windows: deque[Window] = deque(maxlen=_LONG)

    def forget(self) -> None:
        """The wearer has clearly been seen."""
        self._windows.clear()

    def hear(self, window: Window) -> bool:
        """Take the next window, and return whether there is now something new to examine."""
        if self._windows and window.t - self._windows[-1].t < _EVERY_S:
            return False
        self._windows.append(Window(window.t, window.signal[:, -RATE_HZ:], window.faults, window.usable, None))
        return len(self._windows) >= _BRIEF

    def finds_only_noise(self, usual: np.ndarray) -> bool:
        """`usual` is the wearer's mean vector."""
        usable = np.logical_and.reduce([window.usable for window in self._windows])
        if np.count_nonzero(usable) < MIN_USABLE:
            usable[:] = True
        signal = np.array([window.signal for window in self._windows])
        if not _is_steady(signal[-_BRIEF:, usable]):
            return False
        spectra = psd.spectrum(signal[-_BRIEF:])
        usual_power = self._layout.split(usual[: self._layout.size])[0][:, : psd.BINS]
        rise = (psd.log_power(spectra).mean(axis=0) - usual_power)[usable]
        fast_rise = _on_most(rise[:, _ABOVE_ALPHA].mean(axis=1))
        # A jaw that is held clenched is steady and loud too, but it leaves the slow rhythms as they were.
        if fast_rise > _FAR_LOUDER and _on_most(rise[:, _THETA_AND_ALPHA].mean(axis=1)) > _LOUDER:
            return True
        if fast_rise > _LOUDER or _on_most(np.abs(rise).mean(axis=1)) > _UNLIKE:
            return self._share_nothing(spectra, usable)
        return len(signal) == _LONG and self._share_nothing(psd.spectrum(signal), usable)

    def _share_nothing(self, spectra: np.ndarray, usable: np.ndarray) -> bool:
        """Whether the `usable` electrodes of (n_windows, n_channels, 44) are no more correlated than by chance."""
        pairs = self._layout.usable_edges(usable)
        correlation, _ = correlation_and_difference(spectra, self._layout.first[pairs], self._layout.second[pairs])
        return bool(len(spectra) * np.mean(correlation.mean(axis=0) ** 2 * _VALUES_IN_BAND) < _BY_CHANCE)
