"""Sources outside the head that a template's features do not show, and that are sought in its signal instead."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.features.covariance import spread_electrodes
from eegauthd.recognition.pulses import Pulses, pulses_in
from eegauthd.recognition.spectral_lines import Lines, lines_in
from eegauthd.recognition.steady_source import steady_source_in


class StraySources(NamedTuple):
    """What was found. Tracking's own templates keep no signal, and have none."""

    lines: Lines = Lines()
    pulses: Pulses = Pulses()
    steady_source: float = 0

    @classmethod
    def of(cls, channels: tuple[str, ...], windows: Sequence[Window], usable: np.ndarray) -> Self:
        """Search windows that overlap by half. Of a large cap's `usable` electrodes, an even spread is enough."""
        spread = spread_electrodes(channels)
        return cls.on(spread[usable[spread]], windows, wandering_too=True)

    @classmethod
    def on(cls, electrodes: np.ndarray, windows: Sequence[Window], wandering_too: bool = False) -> Self:
        """Search just these `electrodes`, which are indices."""
        lines = lines_in(windows, electrodes, wandering_too)
        return cls(lines, pulses_in(windows, electrodes), steady_source_in(windows, electrodes))
