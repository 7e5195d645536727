"""White noise that covers the fastest rhythms. It has the same pattern on whoever wears the headset.

It may come from one source and reach every electrode, so unlike `hiss` it need not lower any correlation. It shows in
two other ways at once. Its spectrum is flat, whereas that of EEG falls. And its power varies from window to window by
chance alone, whereas muscle, which is flat too, comes and goes.
"""

from typing import NamedTuple

import numpy as np

from eegauthd.features.psd import BANDS_HZ
from eegauthd.features.vector import BIPOLAR, FeatureLayout
from eegauthd.recognition.probes import Template

_MIDDLE, _FAST = slice(1, 3), slice(3, 5)  # of BANDS_HZ: 8 to 20 Hz, and above
_LOG_WIDTHS_HZ = np.log([high - low for low, high in BANDS_HZ])
_VARIANCE_BY_CHANCE = np.array([0.142, 0.109])  # of white noise's log power in the fast bands, between windows
# Each has values, and how far they mark white noise. They were set on `train` people, with and without made-up noise.
_LOG_VARIANCE_RATIO = (-0.6, -0.3, 0, 0.2), (0, 1, 1, 0)  # Only a tone is steadier than chance.
_FALL_IN_LOG_DENSITY = (0.5, 1.2), (1, 0)  # from the middle bands to the fastest
_MOST_MARGIN, _MOST_FROM_SHARE = 3.0, 2 / 3
_NOTICEABLE_MARGIN = 1.5


class WhiteNoise(NamedTuple):
    """How much of a template is white noise."""

    share: float  # of the pairs of electrodes whose difference it dominates
    from_one_source: float = 0  # from 0 to 1, as `steady_source` has found

    @property
    def margin(self) -> float:
        """What is subtracted from a score on a wholly unseen amplifier. The model knows a known one's noise."""
        return _MOST_MARGIN * min(1, max(self.share / _MOST_FROM_SHARE, self.from_one_source))

    @property
    def matters(self) -> bool:
        """Whether its margin is one that the wearer would notice."""
        return self.margin > _NOTICEABLE_MARGIN


def white_noise_in(layout: FeatureLayout, template: Template) -> WhiteNoise:
    """From the power of each usable pair's difference, which no reference changes.

    A dense cap has none. Its neighbours differ by little but a sound amplifier's noise, and it needs no margin.
    """
    if layout.is_dense:
        return WhiteNoise(0)
    pairs = layout.usable_edges(template.usable)
    power, variance = (layout.split(v[: layout.size])[1][pairs, BIPOLAR] for v in (template.mean, template.variance))
    density = power - _LOG_WIDTHS_HZ
    flat = np.interp(density[:, _MIDDLE].mean(axis=1) - density[:, -1], *_FALL_IN_LOG_DENSITY)
    variance_ratio = np.log(variance[:, _FAST] / _VARIANCE_BY_CHANCE + 1e-6).mean(axis=1)
    share = float(np.mean(flat * np.interp(variance_ratio, *_LOG_VARIANCE_RATIO)))
    return WhiteNoise(share, template.stray.steady_source)
