"""Noise that drowns the faster rhythms. A headset adds it to whoever wears it, and so makes all wearers alike.

The scalp spreads every rhythm over several electrodes, whereas each electrode has noise of its own. So where noise
prevails, even an electrode's closest partner is hardly correlated with it.
"""

from typing import NamedTuple

import numpy as np

from eegauthd.features.psd import BAND_CENTRES_HZ, BANDS_HZ, means_over
from eegauthd.features.vector import FeatureLayout
from eegauthd.recognition.probes import Probe


class _Range(NamedTuple):
    """The bands from a frequency upwards, and their correlations as Fisher's z."""

    from_hz: int
    drowned: float
    clear: float


# The first shows noise that falls with frequency, and the second white noise. They were set on `train` people, so that
# about one sound Muse in ten is not clear. A Muse's electrodes lie far apart; on eight or more, all sound ones are.
_RANGES = (_Range(8, 0.2, 0.27), _Range(20, 0.12, 0.2))
_MEANS = means_over([(from_hz, np.inf) for from_hz, *_ in _RANGES], BAND_CENTRES_HZ)
_MOST_MARGIN = 3.0
_NOTICEABLE_MARGIN = 1.0


class Hiss(NamedTuple):
    """How much noise has taken the place of the wearer's rhythms."""

    margin: float  # what verification and tracking subtract from a score

    @property
    def matters(self) -> bool:
        """Whether its margin is one that the wearer would notice."""
        return self.margin > _NOTICEABLE_MARGIN


def strongest_correlations(layout: FeatureLayout, template: Probe, weights: np.ndarray) -> np.ndarray:
    """(n_channels, n): each usable electrode's strongest correlation with another, as Fisher's z. Others have 0.

    Each column of `weights` (n_bands, n) averages the bands.
    """
    pairs = layout.usable_edges(template.usable)
    by_pair = np.abs(layout.split(template.mean[: layout.size])[1][pairs, : len(BANDS_HZ)]) @ weights
    strongest = np.zeros((len(layout.channels), weights.shape[1]))
    for electrodes in (layout.first, layout.second):
        np.maximum.at(strongest, electrodes[pairs], by_pair)
    return strongest


def hiss_in(layout: FeatureLayout, template: Probe) -> Hiss:
    """From the geometric mean, over the usable electrodes, of each one's strongest correlation with another."""
    margin = 0.0
    for (_, drowned, clear), strongest in zip(_RANGES, strongest_correlations(layout, template, _MEANS).T, strict=True):
        # On a dense cap, an electrode's few partners may all be dead.
        typical = np.exp(np.log(strongest[strongest > 0]).mean())
        margin = max(margin, float(np.interp(typical, (drowned, clear), (_MOST_MARGIN, 0))))
    return Hiss(margin)
