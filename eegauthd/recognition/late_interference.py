"""Stray sources in a trusted wearer's signal, which their enrolment need not have had.

Tracking learns such interference as a part of the wearer, and would then find that part again in the next one.
"""

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.covariance import spread_electrodes
from eegauthd.recognition.probes import USABLE_SHARE
from eegauthd.recognition.stray_sources import StraySources
from eegauthd.recognition.white_noise import WhiteNoise

_WINDOWS = 50  # in one search: 25 s of signal, since they overlap by half
_ALL_UP_TO = 11  # Of more electrodes, every second one is searched, which halves the work and the memory.


class InterferenceWatch:
    """Searches one stretch of signal after another. `margin` is the largest that the last one has earned."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        spread = spread_electrodes(channels)
        self._searched = spread if len(spread) <= _ALL_UP_TO else spread[::2]
        self._windows: list[Window] = []
        self.margin = 0.0

    def hear(self, window: Window) -> None:
        """Take the next window that is scored."""
        signal = window.signal[self._searched, -RATE_HZ:]
        self._windows.append(Window(window.t, signal, window.faults, window.usable, None))
        if len(self._windows) == _WINDOWS:
            self._search(self._windows)
            self._windows.clear()

    def _search(self, windows: list[Window]) -> None:
        worked = np.mean([window.usable for window in windows], axis=0)[self._searched]
        if len(electrodes := np.flatnonzero(worked >= USABLE_SHARE)):
            lines, pulses, steady_source = StraySources.on(electrodes, windows)
            self.margin = max(lines.margin, pulses.margin, WhiteNoise(0, steady_source).margin)
