"""Spectral lines: signal that repeats itself exactly, as a machine's tone or train of pulses does and EEG never does.

Within one window, such a tone looks like a rhythm, and the pulses like any other signal. But a rhythm loses its phase
within a second or two, so in the spectrum of a whole minute it is a hump, and only the machine's signal is a line.
`interference` finds the loud tones that drift too much for that.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import HOP, HOP_S, RATE_HZ

_FROM_HZ, _BAND_HZ, _BANDS = 2, 4, 10
_LONGEST_S, _SHORTEST_S = 64, 8  # of the signal that is transformed at once
# Each electrode raises the power that chance can give to a bin, so a short signal is searched a few at a time.
_SECONDS_AN_ELECTRODE, _SMALLEST_GROUP = 3.5, 4
_NEARBY_HZ, _LEAST_NEARBY_BINS = 0.2, 6  # to each side of a line. Even a narrow alpha peak is wider.
_LEAST_FLOOR = 0.8  # as a share of the band's mean power. Beside a loud line, the other bins fall short of that.
# Chance seldom puts a bin's power above its mean by this many standard deviations, plus so much for the skew.
_DEVIATIONS, _SKEW = 5, 6
_TINY = 1e-6
# Each has shares, and the margins for them. They were set on `train` people, with and without made-up lines.
_IN_ONE_BAND = (0.3, 0.7), (0, 1.5)
_IN_ALL_BANDS = (0.1, 0.4), (0, 1.5)
_NOTICEABLE_MARGIN = 1.0


class Lines(NamedTuple):
    """How much of the signal is lines. A share is 1 where they fill one pattern over the electrodes, and 2 for two."""

    hz: float = 0  # of the strongest
    in_one_band: float = 0  # the share in the band where it is highest. A single tone raises this alone.
    in_all_bands: float = 0  # the mean of the bands' shares. Pulses have harmonics in many bands.

    @property
    def margin(self) -> float:
        """What verification subtracts from a score. Tracking subtracts a part of it."""
        return float(np.interp(self.in_one_band, *_IN_ONE_BAND) + np.interp(self.in_all_bands, *_IN_ALL_BANDS))

    @property
    def matters(self) -> bool:
        """Whether its margin is one that the wearer would notice."""
        return self.margin > _NOTICEABLE_MARGIN


def lines_in(windows: Sequence[Window], electrodes: np.ndarray) -> Lines:
    """The worst minute's lines on the `electrodes`, which are indices. The windows must overlap by half."""
    signal, found = _joined(windows, electrodes), []
    for part in np.array_split(signal, math.ceil(signal.shape[1] / (_LONGEST_S * RATE_HZ)), axis=1):
        seconds = part.shape[1] / RATE_HZ
        if seconds >= _SHORTEST_S and part.any():
            groups = math.ceil(len(part) / max(_SMALLEST_GROUP, seconds / _SECONDS_AN_ELECTRODE))
            found += [_lines(part[k::groups]) for k in range(groups)]
    return max(found, key=lambda lines: lines.margin, default=Lines())


def _joined(windows: Sequence[Window], electrodes: np.ndarray) -> np.ndarray:
    """(n_electrodes, n_times): the windows, equally loud and faded into each other. A missing one leaves silence."""
    length = windows[0].signal.shape[1]
    starts = [round((window.t - windows[0].t) / HOP_S) * HOP for window in windows]
    signal, taper = np.zeros((len(electrodes), starts[-1] + length)), np.hanning(length + 1)[:-1]
    parts = np.array([window.signal for window in windows])[:, electrodes]
    loudness = np.sqrt(np.mean(np.diff(parts) ** 2, axis=(1, 2), keepdims=True))
    for start, part in zip(starts, parts * (taper / (loudness + _TINY)), strict=True):
        signal[:, start : start + length] += part
    return signal


def _whitened_power(signal: np.ndarray) -> np.ndarray:
    """(n_bands, n_bins), with a mean of n_electrodes. A faint line stands out here if its pattern is unlike EEG's."""
    seconds, count = math.ceil(signal.shape[1] / RATE_HZ), len(signal)
    spectrum = np.fft.rfft(signal, seconds * RATE_HZ)[:, _FROM_HZ * seconds :][:, : _BANDS * _BAND_HZ * seconds]
    bands = spectrum.T.reshape(_BANDS, -1, count)
    cross = bands.mT @ bands.conj() / bands.shape[1]
    cross += _TINY * np.trace(cross, axis1=1, axis2=2)[:, None, None] * np.eye(count)
    return np.sum((bands.conj() @ np.linalg.inv(cross)) * bands, axis=2).real


def _lines(signal: np.ndarray) -> Lines:
    power, count = _whitened_power(signal).ravel(), len(signal)
    bins_a_hz = len(power) / (_BANDS * _BAND_HZ)
    reach = max(_LEAST_NEARBY_BINS, round(_NEARBY_HZ * bins_a_hz))
    nearby = sliding_window_view(np.pad(power, reach, "reflect"), 2 * reach + 1)
    floor = np.maximum(np.sort(nearby)[:, reach], _LEAST_FLOOR * count)
    by_chance = floor * (count + _DEVIATIONS * math.sqrt(count) + _SKEW) / count
    excess = np.where(power > by_chance, power - floor, 0)
    shares = excess.reshape(_BANDS, -1).mean(axis=1)
    return Lines(_FROM_HZ + float(excess.argmax()) / bins_a_hz, float(shares.max()), float(shares.mean()))
