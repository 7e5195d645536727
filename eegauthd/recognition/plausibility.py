"""Whether features could have come from a head, or are so far out of distribution that no score means anything.

The limits lie beyond what the `train` people and the two OpenBCI sets show in any two seconds.
"""

import math

import numpy as np

from eegauthd.features.psd import BANDS_HZ, BINS
from eegauthd.features.vector import FeatureLayout
from eegauthd.recognition.probes import Probe

_LOG_POWER = (-4.0, 5.5)  # of the median bin, as the natural logarithm of uV^2/Hz
_MAX_LINE = 7.5  # log power of the highest bin over the median bin
_MIN_LOCAL = -5.0  # log share of the power that is not common to all electrodes
_CHANCE_CORRELATION = 0.17  # the RMS that independent noise gives in one second; it falls with the root of the time
# Correlations must exceed chance times a factor, plus a floor. The RMS of few pairs is too uncertain to ask as much.
_MANY_PAIRS, _FACTOR_FOR_MANY, _FACTOR_FOR_FEW, _CORRELATION_FLOOR = 20, 1.3, 0.7, 0.01


def looks_like_eeg(layout: FeatureLayout, probe: Probe) -> bool:
    """False for tones, for noise that is independent between electrodes, and for one signal on every electrode."""
    nodes, edges = layout.split(probe.mean[: layout.size])
    edges = edges[:, : len(BANDS_HZ)]
    if not probe.usable.all():
        nodes, edges = nodes[probe.usable], edges[layout.usable_edges(probe.usable)]
    recorded, local = np.sort(nodes.sum(axis=0).reshape(2, BINS) / len(nodes)).tolist()
    level = recorded[BINS // 2]
    # Electrodes on one head share a reference and sources in most bands; a tone would join them in one only.
    shared = np.sort(edges)[:, len(BANDS_HZ) // 2]
    factor = _FACTOR_FOR_MANY if len(shared) > _MANY_PAIRS else _FACTOR_FOR_FEW
    least_correlation = factor * _CHANCE_CORRELATION / math.sqrt(probe.seconds) + _CORRELATION_FLOOR
    return (
        _LOG_POWER[0] < level < _LOG_POWER[1]
        and recorded[-1] - level < _MAX_LINE
        and local[BINS // 2] - level > _MIN_LOCAL
        and math.sqrt(shared @ shared / len(shared)) > least_correlation
    )
