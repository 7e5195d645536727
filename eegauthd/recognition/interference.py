"""Tones of interference in a template. All who wear the headset near their source have them, and so look alike."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegauthd.features.psd import BIN_CENTRES_HZ, BINS
from eegauthd.features.vector import FeatureLayout
from eegauthd.recognition.probes import Probe

_HZ = BIN_CENTRES_HZ[1:]  # EEG is highest in the first bin anyway.
_BEYOND_ALPHA = (_HZ < 7) | (_HZ > 13)
# In log power. Nine `train` people have a tone that is at least 1 high, and only one other has a peak above the first.
_HIGHEST_RHYTHM, _LOUD_TONE = 0.6, 1.9
_MOST_MARGIN = 4.0  # In cross-validation, strangers who shared a loud tone scored up to 3.5 above the bar.
_NOTICEABLE_MARGIN = 0.5
_MOST_TIMES_PROMINENCE = 2.0  # It leaves room for the slope of the spectrum beneath a tone.


class Tone(NamedTuple):
    """The sharpest peak that the electrodes share outside the alpha band."""

    hz: float
    height: float  # in log power, above the bins next to it

    @property
    def margin(self) -> float:
        """What verification subtracts from a score. It is 0 for a peak that a brain could have made."""
        return float(np.interp(self.height, (_HIGHEST_RHYTHM, _LOUD_TONE), (0, _MOST_MARGIN)))

    @property
    def matters(self) -> bool:
        """Whether its margin is one that the wearer would notice."""
        return self.margin > _NOTICEABLE_MARGIN


def sharpest_tone(layout: FeatureLayout, template: Probe) -> Tone:
    """From the median of the usable electrodes' spectra."""
    spectra = np.sort(layout.split(template.mean[: layout.size])[0][template.usable, :BINS], axis=0)
    spectrum = (spectra[len(spectra) // 2] + spectra[(len(spectra) - 1) // 2]) / 2
    # Above the last bin lies the daemon's own filter, so the bins below it stand in.
    padded = np.r_[spectrum[0], spectrum, spectrum[-2], spectrum[-3]]
    far_below, below, own, above, far_above = sliding_window_view(padded, BINS - 1)
    # The edge of a sender's filter is high above one side only. A tone may fill two bins, so each side reaches further.
    prominence = own - np.maximum(np.minimum(far_below, below), np.minimum(above, far_above))
    heights = np.minimum(own - (below + above) / 2, _MOST_TIMES_PROMINENCE * prominence) * _BEYOND_ALPHA
    return Tone(float(_HZ[heights.argmax()]), float(heights.max()))
