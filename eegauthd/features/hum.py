"""The mains hum between pairs of electrodes, from the unfiltered signal.

The mains couples into the whole body, and an amplifier rejects it only as far as its electrodes touch the skin equally
well. So the pattern of the hum is that of the contacts. It outlasts a change of state, but not a new fit.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eegauthd.dsp.bridging import MAINS_HZ
from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import HOP_S
from eegauthd.features.covariance import spread_electrodes

_BELOW_HZ = 3  # the mains, where the noise is measured. A Hann taper of a second keeps the hum out of that bin.
_BINS_HZ = np.array([(hz, hz - _BELOW_HZ) for hz in MAINS_HZ])
_CLEAR_OF_NYQUIST_HZ = 1  # Any nearer, and the hum beats with its own alias.
_STEPS = (1, 2)  # Each electrode is paired with the reference, and with those that follow it by these steps.
_SECOND = round(1 / HOP_S)
FLOOR_UV = 1e-4  # keeps a silent pair from dividing by zero


@lru_cache(maxsize=64)
def pairs(channels: tuple[str, ...]) -> np.ndarray:
    """(n_pairs, n_channels): the weights that give each pair's difference. A cap has those of a few electrodes."""
    each = np.eye(len(channels), dtype=np.float32)[spread_electrodes(channels)]
    return np.vstack([each, *(each[:-step] - each[step:] for step in _STEPS)])


@lru_cache(maxsize=16)
def _transform(length: int) -> np.ndarray:
    """(length, 2 x n_bins): from a second of samples to the real and the imaginary part of each bin's amplitude.

    Both bins are zero for a mains that the rate cannot hold.
    """
    turns = 2 * np.pi * np.arange(length)[:, None, None] / length
    is_held = _BINS_HZ[:, :1] + _CLEAR_OF_NYQUIST_HZ < length / 2
    waves = (1 - np.cos(turns)) * np.exp(-1j * turns * _BINS_HZ) * is_held * 2 / length
    return waves.reshape(length, -1).astype(np.complex64).view(np.float32)


def measures(channels: tuple[str, ...], windows: Sequence[Window]) -> np.ndarray:
    """(n_windows, n), of the last second of each window. `of_vector` says what a row holds."""
    seconds = (np.concatenate(window.unfiltered[-_SECOND:], axis=1) for window in windows)
    bins = np.array([second.dot(_transform(second.shape[1])) for second in seconds])
    waves = (pairs(channels) @ bins).view(np.complex64).reshape(len(windows), -1, *_BINS_HZ.shape)
    against_the_next = waves[..., :1] * np.roll(waves[..., :1], -1, axis=1).conj()
    lags = against_the_next.imag / (np.abs(against_the_next) + FLOOR_UV**2)
    return np.concatenate([np.abs(waves), lags], axis=-1).reshape(len(windows), -1)


def of_vector(channels: tuple[str, ...], vector: np.ndarray) -> np.ndarray:
    """(3, n_mains, n_pairs), from a vector that ends in a row of `measures`.

    The first two are the amplitudes of the hum and of the noise beside it, in microvolts. The third is the lag: the
    sine of the hum's phase against that of the next pair, or of the first for the last.
    """
    shape = len(pairs(channels)), len(MAINS_HZ), 3
    return vector[len(vector) - math.prod(shape) :].reshape(shape).T
