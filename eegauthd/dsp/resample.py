"""Causal resampling of band-passed signal, from any rate to the one that models use."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from eegauthd.dsp.ring import Ring

RATE_HZ = 128  # of every window
HOP_S = 0.25  # between windows, and so between decisions
HOP = int(RATE_HZ * HOP_S)  # in samples
HALF_TAPS = 8  # source samples on each side of the kernel
_KAISER_BETA = 6  # side lobes about 60 dB down


def hop_end(hop: int, rate_hz: float) -> int:
    """How many source samples complete this many hops."""
    return math.ceil(hop * HOP_S * rate_hz - 1e-6)


@lru_cache(maxsize=64)
def _kernel(rate_hz: float, span: int, overshoot: float) -> np.ndarray:
    """Span x HOP weights of a Kaiser-windowed sinc. The input holds nothing above 50 Hz, so few taps suffice."""
    wanted = span - overshoot - HALF_TAPS - (HOP - np.arange(HOP)) * rate_hz / RATE_HZ
    offset = np.arange(span)[:, None] - wanted
    taper = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (offset / HALF_TAPS) ** 2))) * (np.abs(offset) < HALF_TAPS)
    weights = np.sinc(offset) * taper
    return weights / weights.sum(axis=0)


class Resampler:
    """Brings band-passed signal to RATE_HZ, a hop at a time.

    Delays the signal by HALF_TAPS source samples, unless it is at the target rate already.
    """

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._past = Ring(channels, hop_end(1, rate_hz) + 2 * HALF_TAPS + 1)
        self._hops = 0

    def __call__(self, block: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """From the source samples of whole hops, which `bounds` divides, to (n_channels, n_hops x HOP)."""
        if self._rate_hz == RATE_HZ:
            return block.astype(np.float32)
        hops = np.empty((len(block), len(bounds) - 1, HOP), np.float32)
        span = self._past.capacity
        for k, (start, stop) in enumerate(pairwise(bounds.tolist())):
            self._past.write(block[:, start:stop])
            self._hops += 1
            overshoot = round(self._past.written - self._hops * HOP_S * self._rate_hz, 3)
            hops[:, k] = self._past.latest(span) @ _kernel(self._rate_hz, span, overshoot)
        return hops.reshape(len(block), -1)
