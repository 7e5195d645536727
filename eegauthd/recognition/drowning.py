"""Electrodes whose EEG is drowned in noise of their own, though some of it remains.

`odd_electrodes` finds those that stand out from the rest, but that fails once half are noisy, and a Muse's
electrodes differ too much for it. No one sign tells a drowned electrode from a sound one, but four together do: it is
louder than the others, hardly correlated with any of them, and steady, and its spectrum has no peaks.
"""

from typing import NamedTuple

import numpy as np

from eegauthd.features.psd import BAND_CENTRES_HZ, BIN_CENTRES_HZ, BIN_EDGES_HZ, BINS, means_over
from eegauthd.features.rhythm import detrending
from eegauthd.features.vector import FeatureLayout
from eegauthd.recognition.hiss import strongest_correlations
from eegauthd.recognition.probes import Template

_RANGES_HZ = (2, 8), (8, 20), (20, 44)
_OF_BINS, _OF_BANDS = means_over(_RANGES_HZ, BIN_CENTRES_HZ), means_over(_RANGES_HZ, BAND_CENTRES_HZ)
# About how far the mean of a bin's log power falls short of the log of its mean, in bins of 1, 2, 3 and 4 Hz.
_LOG_BIAS = np.array([0.577, 0.29, 0.2, 0.15])[np.diff(BIN_EDGES_HZ) - 1]
_WITHOUT_A_CUBIC = detrending(0, np.inf, 3)
# A calm wearer of a Muse shows all four signs, but is quieter than noise. On more electrodes the signs suffice, and
# quietness would hide the noise of a quiet amplifier.
_QUIET_BELOW, _FEW_ELECTRODES = 2.0, 4  # The level is in log uV^2/Hz, in the slowest range.
_LEAST_CORRELATION, _TINY = 0.05, 1e-6

# A logistic regression, in the order of `signs_of_noise`. `python -m tools.drowning` fits it to `train` people.
_WEIGHTS = (0.85, -0.27, 1.82, -2.01, -0.74, -1.5, -2.89, -2.8, -3.01, -1.98, -3.46)
_OFFSET = -12.53
_SOUND_BELOW, _DROWNED_ABOVE = -1.0, 2.0  # log odds
# With these, about as few strangers passed and stayed as on a sound headset. The owner then often fails too.
_SHARES, _MARGINS = (0.05, 0.25, 0.5), (0, 2.5, 4)
_NOTICEABLE_MARGIN = 1.0


class Drowning(NamedTuple):
    """How much of what is compared comes from drowned electrodes."""

    electrodes: tuple[int, ...]  # the indices of those that may be
    share: float  # of the compared electrodes. A doubtful one counts in part.

    @property
    def margin(self) -> float:
        """What verification and tracking subtract from a score."""
        return float(np.interp(self.share, _SHARES, _MARGINS))

    @property
    def matters(self) -> bool:
        """Whether its margin is one that the wearer would notice."""
        return self.margin > _NOTICEABLE_MARGIN


def signs_of_noise(layout: FeatureLayout, template: Template) -> np.ndarray:
    """(n_usable, 11), all logarithms. The first three signs have a column for each range of frequency."""
    power = layout.split(template.mean[: layout.size])[0][template.usable, :BINS]
    level = power @ _OF_BINS
    above_the_quieter = level - np.sort(level, axis=0)[(len(level) - 1) // 4]
    correlation = np.log(strongest_correlations(layout, template, _OF_BANDS)[template.usable] + _LEAST_CORRELATION)
    variance = np.log(layout.split(template.variance)[0][template.usable, :BINS] + _TINY) @ _OF_BINS
    ripples = (power + _LOG_BIAS) @ _WITHOUT_A_CUBIC
    roughness = np.log(np.mean(ripples**2, axis=1) + _TINY)
    quietness = np.maximum(0, _QUIET_BELOW - level[:, 0]) * (len(layout.channels) <= _FEW_ELECTRODES)
    return np.column_stack([above_the_quieter, correlation, variance, roughness, quietness])


def drowning_in(layout: FeatureLayout, template: Template, compared: np.ndarray) -> Drowning:
    """Only the electrodes in the mask `compared` count. A dense cap is not searched."""
    if layout.is_dense:
        return Drowning((), 0)
    degrees = np.zeros(len(layout.channels))
    log_odds = signs_of_noise(layout, template) @ _WEIGHTS + _OFFSET
    degrees[template.usable] = np.interp(log_odds, (_SOUND_BELOW, _DROWNED_ABOVE), (0, 1))
    return Drowning(tuple(np.flatnonzero(degrees * compared).tolist()), float(degrees[compared].mean()))
