"""Spectral lines: signal that repeats itself exactly, as a machine's tone or train of pulses does and EEG never does.

Within one window, such a tone looks like a rhythm, and the pulses like any other signal. But a rhythm loses its phase
within a second or two, so in the spectrum of a whole minute it is a hump, and only the machine's signal is a line.

A tone may wander too much for that, as an aliased harmonic of the mains does. `interference` finds a loud one by its
peak, except among the alpha. There it shows in a few seconds at a time, which a rhythm does only now and then.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import HOP, HOP_S, RATE_HZ
from eegauthd.dsp.windows import loudness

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
_WANDERING = (0.7, 0.85), (0, 1.5)  # The narrowest alpha had 0.69, and nine in ten made-up tones over 0.72.
_NOTICEABLE_MARGIN = 1.0
_AMONG_THE_ALPHA_HZ = (6, 14)
_BRIEF_S, _LEAST_BRIEF_PARTS = 5, 3
_FINER = 4  # The bins of a brief part are made so many times finer, since a tone may lie between two.


class Lines(NamedTuple):
    """How much of the signal is lines. A share is 1 where they fill one pattern over the electrodes, and 2 for two."""

    hz: float = 0  # of the strongest
    in_one_band: float = 0  # the share in the band where it is highest. A single tone raises this alone.
    in_all_bands: float = 0  # the mean of the bands' shares. Pulses have harmonics in many bands.
    wandering: float = 0  # the share of the strongest line among the alpha, in a typical few seconds

    @property
    def margin(self) -> float:
        """What verification subtracts from a score. Tracking subtracts a part of it."""
        for_a_tone = max(np.interp(self.in_one_band, *_IN_ONE_BAND), np.interp(self.wandering, *_WANDERING))
        return float(for_a_tone + np.interp(self.in_all_bands, *_IN_ALL_BANDS))

    @property
    def matters(self) -> bool:
        """Whether its margin is one that the wearer would notice."""
        return self.margin > _NOTICEABLE_MARGIN


def lines_in(windows: Sequence[Window], electrodes: np.ndarray, wandering_too: bool = False) -> Lines:
    """The worst minute's lines on the `electrodes`, which are indices. The windows must overlap by half."""
    signal, found = _joined(windows, electrodes), []
    for part in np.array_split(signal, math.ceil(signal.shape[1] / (_LONGEST_S * RATE_HZ)), axis=1):
        seconds = part.shape[1] / RATE_HZ
        if seconds >= _SHORTEST_S and part.any():
            groups = math.ceil(len(part) / max(_SMALLEST_GROUP, seconds / _SECONDS_AN_ELECTRODE))
            found += [_lines(part[k::groups]) for k in range(groups)]
    steady = max(found, key=lambda lines: lines.margin, default=Lines())
    if not wandering_too:
        return steady
    share, hz = _wandering_line(signal)
    both = steady._replace(wandering=share)
    return both if steady.matters or not both.matters else both._replace(hz=hz)


def _joined(windows: Sequence[Window], electrodes: np.ndarray) -> np.ndarray:
    """(n_electrodes, n_times): the windows, equally loud and faded into each other. A missing one leaves silence."""
    length = windows[0].signal.shape[1]
    starts = [round((window.t - windows[0].t) / HOP_S) * HOP for window in windows]
    signal, taper = np.zeros((len(electrodes), starts[-1] + length)), np.hanning(length + 1)[:-1]
    parts = np.array([window.signal for window in windows]).take(electrodes, axis=1)
    for start, part in zip(starts, parts * (taper / (loudness(np.diff(parts)) + _TINY)), strict=True):
        signal[:, start : start + length] += part
    return signal


def _whitened_power(bands: np.ndarray) -> np.ndarray:
    """Complex (n_bands, n_bins, n_electrodes) to (n_bands, n_bins), with a mean of n_electrodes.

    A faint line stands out here if its pattern is unlike EEG's.
    """
    cross = bands.mT @ bands.conj() / bands.shape[1]
    cross += _TINY * np.trace(cross, axis1=1, axis2=2)[:, None, None] * np.eye(bands.shape[2])
    return np.vecdot(bands, bands @ np.linalg.inv(cross).mT).real


def _wandering_line(signal: np.ndarray) -> tuple[float, float]:
    """The share and the frequency of the strongest line among the alpha, in the median brief part of the signal."""
    length, seconds = _BRIEF_S * RATE_HZ, _FINER * _BRIEF_S
    count = signal.shape[1] // length
    parts = signal[:, : count * length].reshape(len(signal), count, length)
    parts = parts[:, parts.any(axis=2).all(axis=0)]
    if parts.shape[1] < _LEAST_BRIEF_PARTS:
        return 0, 0
    low_hz, high_hz = _AMONG_THE_ALPHA_HZ
    spectra = np.fft.rfft(parts, seconds * RATE_HZ)[..., low_hz * seconds : high_hz * seconds].transpose(1, 2, 0)
    groups = math.ceil(len(signal) / _SMALLEST_GROUP)
    power = np.max([_whitened_power(spectra[..., k::groups]) for k in range(groups)], axis=0)
    typical = power[power.max(axis=1).argsort()[len(power) // 2]]
    return _FINER * float(typical.max()) / len(typical), low_hz + float(typical.argmax()) / seconds


def _lines(signal: np.ndarray) -> Lines:
    seconds, count = math.ceil(signal.shape[1] / RATE_HZ), len(signal)
    spectrum = np.fft.rfft(signal, seconds * RATE_HZ)[:, _FROM_HZ * seconds :][:, : _BANDS * _BAND_HZ * seconds]
    power = _whitened_power(spectrum.T.reshape(_BANDS, -1, count)).ravel()
    bins_a_hz = len(power) / (_BANDS * _BAND_HZ)
    reach = max(_LEAST_NEARBY_BINS, round(_NEARBY_HZ * bins_a_hz))
    by_chance = (count + _DEVIATIONS * math.sqrt(count) + _SKEW) / count  # in units of the floor
    peaks = np.flatnonzero(power > by_chance * _LEAST_FLOOR * count)
    if not len(peaks):
        return Lines(_FROM_HZ)
    nearby = np.pad(power, reach, "reflect")[peaks[:, None] + np.arange(2 * reach + 1)]
    floor, excess = np.maximum(np.sort(nearby)[:, reach], _LEAST_FLOOR * count), np.zeros(len(power))
    excess[peaks] = np.where(power[peaks] > by_chance * floor, power[peaks] - floor, 0)
    shares = excess.reshape(_BANDS, -1).mean(axis=1)
    return Lines(_FROM_HZ + float(excess.argmax()) / bins_a_hz, float(shares.max()), float(shares.mean()))
