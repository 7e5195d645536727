"""What is wrong with each electrode, and whether a hop holds an artefact.

A fault belongs to an electrode and lasts; it is repaired. An artefact is a passing event. A gross one voids the
window. A mild one, such as a blink, only marks it as disturbed, since most of the spectrum is still the wearer's. Most
limits are relative, to the other electrodes or to an electrode's own recent past, because amplifiers and people
differ in amplitude by a factor of ten.
"""

import math
from enum import IntEnum

import numpy as np

from eegauthd.dsp.ring import History, Ring

MAX_DEAD_SHARE = 0.25
MIN_LIVE = 3

FLAT_UV = 0.2
LOUD_UV = 400.0
_BASELINE_HOPS = 60
_BASELINE_EVERY = 4
_NOISE_HOPS = 8
# An artefact is this many times the electrode's usual level, kept within these bounds. Each has the size and the
# slope of a mild one, then of a gross one.
_TIMES_USUAL = np.array([[6, 3.5], [1, 7]])[..., None]
_LEAST_UV = np.array([[60, 14], [LOUD_UV, 40]])[..., None]
_MOST_UV = np.array([[LOUD_UV / 2, np.inf], [LOUD_UV, np.inf]])[..., None]


class Fault(IntEnum):
    NONE = 0
    NOISY = 1
    FLAT = 2
    RAILED = 3
    ABSENT = 4


def fewest_live(total: int) -> int:
    return max(MIN_LIVE, math.ceil(total * (1 - MAX_DEAD_SHARE)))


def raw_faults(block: np.ndarray, bounds: np.ndarray, rails_uv: tuple[float, float] | None) -> np.ndarray:
    """Hops x channels of the faults that only unfiltered samples show. An offset alone is no fault."""
    starts = bounds[:-1]
    low, high = np.minimum.reduceat(block, starts, axis=1), np.maximum.reduceat(block, starts, axis=1)
    span = high - low
    faults = (span < FLAT_UV) * np.int8(Fault.FLAT)
    large = span > 100
    if large.any():
        # Whatever the amplifier's range, a large signal that dwells on its extremes is being clipped.
        lengths = bounds[1:] - starts
        extreme = (block == low.repeat(lengths, axis=1)) | (block == high.repeat(lengths, axis=1))
        faults[large & (np.add.reduceat(extreme, starts, axis=1, dtype=int) > 2 + lengths / 4)] = Fault.RAILED
    if rails_uv:
        margin = 5e-4 * (rails_uv[1] - rails_uv[0])
        faults[(np.abs(low - rails_uv[0]) < margin) | (np.abs(high - rails_uv[1]) < margin)] = Fault.RAILED
    return faults.T


class Screen:
    """Finds noisy electrodes and artefacts in band-passed hops, from their size and that of their slope."""

    def __init__(self, channels: int) -> None:
        self._levels = Ring(2 * channels, _BASELINE_HOPS, np.float32)
        self._limits = _MOST_UV.repeat(channels, axis=2)
        self._outlying = History(_NOISE_HOPS, (channels,), bool)
        self._noisy = History(_NOISE_HOPS // 2, (channels,), bool)

    def __call__(self, hops: np.ndarray, working: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For hops x channels x samples: which are noisy, which jumped (a blink, a knock), and which hops are tense.

        The last two have an axis after the hops, for mildly and for grossly.
        """
        count = np.count_nonzero(working)
        if not count:
            nothing = np.zeros((len(hops), 2, len(working)), bool)
            return nothing[:, 0], nothing, nothing[..., 0]
        steps = hops[..., 1:] - hops[..., :-1]
        levels = np.sqrt(np.array([np.vecdot(hops, hops), np.vecdot(steps, steps)]) / hops.shape[2])
        peers = np.sort(levels[..., working])[..., count // 2, None]
        outlying = (levels[0] > np.minimum(LOUD_UV, np.maximum(60, 8 * peers[0]))) | (
            levels[1] > np.maximum(20, 4 * peers[1])
        )
        seen = np.minimum(np.arange(1, len(hops) + 1) + self._levels.written, _NOISE_HOPS)[:, None]
        lasting = self._outlying(outlying).sum(axis=1) >= 0.7 * np.maximum(seen, _BASELINE_EVERY)
        jumped, tense = self._above_usual(levels, working)
        muscle = (peers[1] > 70) | ((tense & working).sum(axis=2) >= max(2, count / 3))
        # Held for a while, so that a borderline electrode does not flicker.
        return self._noisy(lasting).max(axis=1), jumped, muscle

    def _above_usual(self, levels: np.ndarray, working: np.ndarray) -> np.ndarray:
        # A dead electrode must not drag its baseline to zero, or its return would look like an artefact.
        columns = np.where(working, levels, np.inf).swapaxes(1, 2).reshape(2 * len(working), -1)
        above = np.empty((2, levels.shape[1], 2, len(working)), bool)
        done = 0
        while done < levels.shape[1]:
            part = slice(done, done + _BASELINE_EVERY - self._levels.written % _BASELINE_EVERY)
            above[:, part] = levels[:, part, None] > self._limits.swapaxes(0, 1)[:, None]
            self._levels.write(columns[:, part])
            done = part.stop
            if self._levels.written % _BASELINE_EVERY == 0:
                seen = min(self._levels.written, _BASELINE_HOPS)
                usual = np.sort(self._levels.latest(seen))[:, seen * 2 // 5].reshape(2, -1)
                self._limits = np.minimum(np.maximum(usual * _TIMES_USUAL, _LEAST_UV), _MOST_UV)
        return above
