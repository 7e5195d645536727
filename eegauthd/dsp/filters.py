"""The causal band-pass that every signal goes through at its own rate.

It is written with NumPy alone, because importing `scipy.signal` would add half to the daemon's memory. The tests hold
its design and its output against SciPy's.
"""

import math
from functools import lru_cache

import numpy as np

LOW_HZ, HIGH_HZ = 1.0, 43.0
# The analogue elliptic low-pass of order 10, with 0.05 dB of ripple up to 1 rad/s and a stop band 70 dB down, as
# `scipy.signal.ellipap` gives it. Each entry stands for a conjugate pair, and the zeros lie on the imaginary axis.
_ELLIPTIC_ZEROS = (5.095306838647217, 1.8934032272573176, 1.3563582058195953, 1.1858859966550308, 1.1298744028137173)
_ELLIPTIC_POLES = (
    -0.4176742720481449 + 0.2568728064021421j,
    -0.2852600860648404 + 0.6607428888676862j,
    -0.1505596988896246 + 0.8796124638850717j,
    -0.06632708496329869 + 0.977382808755066j,
    -0.018259390013796048 + 1.013377209742429j,
)
_RIPPLE_DB = 0.05
# After a break, a channel's offset is its mean over whole cycles of either mains. One sample would hold the hum too.
_LEVEL_S = 0.1
_BLOCK = 64  # samples that one matrix product filters; the cost of a sample grows with it


def _bilinear(quadratic: tuple[float, float, float], corner_hz: float, rate_hz: float) -> np.ndarray:
    """From the coefficients of s^2, s and 1, those of 1, 1/z and 1/z^2. One rad/s lands on the corner."""
    warp = 1 / math.tan(math.pi * corner_hz / rate_hz)
    return np.array([warp**2, warp, 1]) * quadratic @ np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]])


@lru_cache(maxsize=32)
def design(rate_hz: float) -> np.ndarray:
    """(n_sections, 6) second-order sections in SciPy's layout: a Butterworth high-pass, then an elliptic low-pass.

    The low-pass is elliptic because raw amplifiers carry mains hum a thousand times the EEG, only 7 Hz above the band.
    It is also the anti-aliasing filter of the resampler.
    """
    analogue: list[tuple[tuple[float, float, float], tuple[float, float, float], float]]
    analogue = [((1, 0, 0), (1, math.sqrt(2), 1), LOW_HZ)]
    for zero, pole in zip(_ELLIPTIC_ZEROS, _ELLIPTIC_POLES, strict=True):
        analogue.append(((zero**-2, 0, 1), (abs(pole) ** -2, -2 * pole.real / abs(pole) ** 2, 1), HIGH_HZ))
    sections = np.array([np.r_[_bilinear(b, hz, rate_hz), _bilinear(a, hz, rate_hz)] for b, a, hz in analogue])
    sections /= sections[:, 3:4].copy()
    sections[-1, :3] *= 10 ** (-_RIPPLE_DB / 20)  # At an even order, 0 Hz lies in a trough of the ripple.
    return sections


@lru_cache(maxsize=32)
def _step(rate_hz: float) -> np.ndarray:
    """(1 + n_states, 1 + n_states): takes a row of [sample, state] to [filtered sample, next state].

    This is the transposed direct form II. It is linear, so what it does to each unit vector says all that it does.
    """
    sections = design(rate_hz)
    sample, *state = np.eye(1 + 2 * len(sections))
    after = []
    for k, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        output = b0 * sample + state[2 * k]
        after += [b1 * sample - a1 * output + state[2 * k + 1], b2 * sample - a2 * output]
        sample = output
    return np.column_stack([sample, *after])


@lru_cache(maxsize=64)
def _block_step(rate_hz: float, count: int) -> np.ndarray:
    """As `_step`, for `count` samples at once: (count + n_states, count + n_states)."""
    step = _step(rate_hz)
    rows = np.eye(count + len(step) - 1)
    for k in range(count):
        columns = [k, *range(count, len(rows))]
        rows[:, columns] = rows[:, columns] @ step
    return rows


class BandPass:
    """Keeps its state between calls. A channel starts as if it had always had its first value, so no offset rings."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        # A constant 1 leaves the high-pass as 0, so only that section has any state.
        b0, _, b2, *_ = design(rate_hz)[0]
        self._steady = np.zeros(len(_step(rate_hz)) - 1)
        self._steady[:2] = -b0, b2
        self._state = np.zeros((channels, len(self._steady)))
        self._starting: np.ndarray | None = np.ones(channels, bool)
        self._level_from = 1  # so many of the first samples

    def restart(self, channels: np.ndarray) -> None:
        """Forget the past of the channels in this mask. The next call should bring them _LEVEL_S or more."""
        self._level_from = round(_LEVEL_S * self._rate_hz)
        self._starting = channels if self._starting is None else self._starting | channels

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """(n_channels, n_times) in, and the same out."""
        if self._starting is not None and samples.shape[1]:
            level = samples[self._starting, : self._level_from].mean(axis=1, keepdims=True)
            self._state[self._starting] = self._steady * level
            self._starting = None
        if samples.shape[1] <= _BLOCK:
            return self._one_block(samples)
        whole = samples.shape[1] - samples.shape[1] % _BLOCK
        filtered = self._many_blocks(samples[:, :whole])
        return filtered if whole == samples.shape[1] else np.hstack([filtered, self._one_block(samples[:, whole:])])

    def _one_block(self, samples: np.ndarray) -> np.ndarray:
        count = samples.shape[1]
        result = np.concatenate([samples, self._state], axis=1) @ _block_step(self._rate_hz, count)
        self._state = result[:, count:]
        return result[:, :count]

    def _many_blocks(self, samples: np.ndarray) -> np.ndarray:
        """The filter is linear, so all blocks are filtered from rest at once, and what their states add comes after."""
        of_samples, of_state = np.split(_block_step(self._rate_hz, _BLOCK), [_BLOCK])
        blocks = samples.reshape(-1, _BLOCK)
        from_rest = (blocks @ of_samples[:, _BLOCK:]).reshape(len(samples), -1, len(of_state))
        states, carry = np.empty_like(from_rest), of_state[:, _BLOCK:].copy()
        for k in range(states.shape[1]):
            states[:, k] = self._state
            self._state = self._state.dot(carry) + from_rest[:, k]
        filtered = blocks @ of_samples[:, :_BLOCK]
        filtered += states.reshape(len(blocks), -1) @ of_state[:, :_BLOCK]
        return filtered.reshape(samples.shape)
