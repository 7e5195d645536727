"""Whether two stretches of signal have the same pattern of mains hum, and so the same contacts with the skin.

That is evidence about the fit of the headset, and not about the brain. So it only shifts a score of the same head,
by a bounded amount, and verification does not use it. It says nothing unless both sides hum.
"""

from statistics import fmean, median

import numpy as np

from eegauthd.features import hum
from eegauthd.recognition.probes import Probe

_LEAST_TIMES_NOISE = 1.8  # in amplitude, on most pairs
# The distance is the mean difference of the pairs' log amplitudes, once their common level is removed. On the `train`
# people, most owners stay below the first of these, and most strangers lie above the last.
_SAME, _CANNOT_TELL, _OTHER = 0.15, 0.25, 0.45
# The level follows the room, so a new one shows no new fit. But an amplifier's own imbalance may give every wearer
# nearly the same pattern, so a match needs a like level too. These are differences of log amplitude.
_SAME_LEVEL, _OTHER_LEVEL = 0.3, 0.6
# Skin delays the hum differently at each contact. Hum that the cables or the amplifier let in has one phase everywhere,
# and is the same on every wearer. These are mean sizes of the lags, between which a match begins to count.
_IN_PHASE, _THROUGH_THE_SKIN = 0.1, 0.2


def _loud_mains(measures: np.ndarray) -> set[int]:
    """Those at which most pairs hum, as indices into what `hum.of_vector` gives."""
    humming, noise, _ = measures
    by_mains = (humming > _LEAST_TIMES_NOISE * noise).tolist()
    return {k for k, loud in enumerate(by_mains) if 2 * sum(loud) > len(loud)}


def _fall(value: float, start: float, end: float) -> float:
    """From 1 at `start` down to 0 at `end`."""
    return min(1, max(0, (end - value) / (end - start)))


def hums(channels: tuple[str, ...], probe: Probe) -> bool:
    """Whether the probe has hum to compare."""
    return bool(_loud_mains(hum.of_vector(channels, probe.mean)))


def hum_match(channels: tuple[str, ...], probe: Probe, other: Probe) -> float:
    """From 1 for the same contacts to -1 for different ones, on the electrodes that both can use. 0 means unknown.

    `other` must be long enough for the noise in its lags to have averaged out, as a template is.
    """
    ours, theirs = (hum.of_vector(channels, side.mean) for side in (probe, other))
    lags = theirs[2]
    if not (usable := probe.usable & other.usable).all():
        kept = ~hum.pairs(channels)[:, ~usable].any(axis=1)
        ours, theirs, lags = ours[..., kept], theirs[..., kept], lags[:, kept & np.roll(kept, -1)]
    if not (shared := _loud_mains(ours) & _loud_mains(theirs)):
        return 0
    mains = min(shared)
    log_ratios = np.log((ours[0, mains] + hum.FLOOR_UV) / (theirs[0, mains] + hum.FLOOR_UV)).tolist()
    level = median(log_ratios)
    distance = fmean([abs(ratio - level) for ratio in log_ratios])
    if distance > _CANNOT_TELL:
        return _fall(distance, _CANNOT_TELL, _OTHER) - 1
    of_the_contacts = 1 - _fall(fmean(np.abs(lags[mains]).tolist() or [0]), _IN_PHASE, _THROUGH_THE_SKIN)
    return of_the_contacts * _fall(distance, _SAME, _CANNOT_TELL) * _fall(abs(level), _SAME_LEVEL, _OTHER_LEVEL)
