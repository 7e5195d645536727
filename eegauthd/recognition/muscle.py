"""Telling when muscle, and not another head, has spoilt a trusted wearer's score.

The front end voids a window with gross muscle. Light chewing passes it, and so does hard chewing once it has lasted
long enough to seem usual. Here a window is compared with the wearer's own template instead.

A stranger may chew too, or be tenser than the owner all the time. So excuses are rationed to one short spell, and the
next spell can begin only after the wearer has been supported for a while.
"""

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.psd import BIN_CENTRES_HZ, BINS
from eegauthd.features.vector import FeatureLayout

_FAST = BIN_CENTRES_HZ > 20
_SLOW = (BIN_CENTRES_HZ > 4) & (BIN_CENTRES_HZ < 13)
# The rise in log power that counts as muscle. On a known amplifier the model sees through light chewing, and on an
# unseen one it does not.
_RISE_IF_KNOWN, _RISE_IF_UNSEEN = 3.0, 1.5
# There, so much less will do if the front end has seen an artefact too. One such window spoils several long probes.
_LESS_IF_DISTURBED = 0.5
_PARTS = 8  # of a second
_PULSED = 4.0  # the power of the second loudest part, over that of the second quietest
_SPELL_S = 13.0  # of excuses, for muscle that comes in pulses, as in chewing
_STEADY_WINDOWS = 5  # in a spell, for any other: as many as a burst of 1.5 s touches
_CALM_WINDOWS = 6  # So many in a row must support the wearer to end a spell.


class MuscleWatch:
    """One wearer's excuses. `out_of_distribution` runs from 0 for a known amplifier to 1 for an unseen one."""

    def __init__(self, layout: FeatureLayout, out_of_distribution: float) -> None:
        self._layout = layout
        self._least_rise = _RISE_IF_KNOWN + (_RISE_IF_UNSEEN - _RISE_IF_KNOWN) * out_of_distribution
        self._less_if_disturbed = _LESS_IF_DISTURBED * out_of_distribution
        self._spell_began: float | None = None
        self._steady_windows = self._calm_windows = 0

    def excuses(self, window: Window, vector: np.ndarray, usual: np.ndarray) -> bool:
        """Whether muscle excuses a window's poor score. `vector` describes it, and `usual` is the wearer's mean."""
        self._calm_windows = 0
        rise = self._layout.split((vector - usual)[: self._layout.size])[0][:, :BINS]
        # A rise that all frequencies share means another contact or another head.
        excess = rise[:, _FAST].mean(axis=1) - np.maximum(0, rise[:, _SLOW].mean(axis=1))
        nearest = excess.argsort()[3 * len(excess) // 4 :]  # the quarter of the electrodes that muscle reaches most
        if not excess[nearest[0]] > self._least_rise - window.disturbed * self._less_if_disturbed:
            return False
        if self._spell_began is None:
            self._spell_began, self._steady_windows = window.t, 0
        if window.t - self._spell_began > _SPELL_S:
            return False
        if _is_pulsed(window.signal[nearest, -RATE_HZ:]):
            return True
        self._steady_windows += 1
        return self._steady_windows <= _STEADY_WINDOWS

    def relax(self) -> None:
        """Take note of a window that has supported the wearer."""
        self._calm_windows += 1
        if self._calm_windows >= _CALM_WINDOWS:
            self._spell_began = None


def _is_pulsed(signal: np.ndarray) -> bool:
    steps = np.diff(signal.reshape(len(signal), _PARTS, -1))
    power = np.sort(np.vecdot(steps, steps).sum(axis=0))
    return bool(power[-2] > _PULSED * power[1])
