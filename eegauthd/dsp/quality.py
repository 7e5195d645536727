"""What is wrong with each electrode, and whether a hop holds an artefact.

A fault belongs to an electrode and lasts; it is repaired. An artefact is a passing event; it voids the window. Most
limits are relative, to the other electrodes or to an electrode's own recent past, because amplifiers and people
differ in amplitude by a factor of ten.
"""

from enum import IntEnum

import numpy as np

from eegauthd.dsp.ring import Ring

MAX_DEAD_SHARE = 0.25
MIN_LIVE = 3

FLAT_UV = 0.2
LOUD_UV = 200.0
_BASELINE_HOPS = 60
_NOISE_HOPS = 8


class Fault(IntEnum):
    NONE = 0
    NOISY = 1
    FLAT = 2
    RAILED = 3
    ABSENT = 4


def enough_live(live: int, total: int) -> bool:
    return live >= max(MIN_LIVE, total * (1 - MAX_DEAD_SHARE))


def raw_faults(block: np.ndarray, rails_uv: tuple[float, float] | None) -> np.ndarray:
    """Faults that only unfiltered samples show. An offset alone is no fault."""
    low, high = block.min(axis=1), block.max(axis=1)
    span = high - low
    faults = np.where(span < FLAT_UV, Fault.FLAT.value, 0)
    if span.max() > 100:
        # Whatever the amplifier's range, a large signal that dwells on its extremes is being clipped.
        dwelling = ((block == low[:, None]) | (block == high[:, None])).sum(axis=1)
        faults[(span > 100) & (dwelling > 2 + block.shape[1] / 4)] = Fault.RAILED
    if rails_uv:
        margin = 5e-4 * (rails_uv[1] - rails_uv[0])
        faults[(np.abs(low - rails_uv[0]) < margin) | (np.abs(high - rails_uv[1]) < margin)] = Fault.RAILED
    return faults


class Screen:
    """Finds noisy electrodes and artefacts in band-passed hops, from their amplitude and that of their slope."""

    def __init__(self, channels: int) -> None:
        self._levels = Ring(2 * channels, _BASELINE_HOPS, np.float32)
        self._outlying = Ring(channels, _NOISE_HOPS, bool)
        self._baseline = np.zeros((2, channels), np.float32)
        self.noisy = np.zeros(channels, bool)

    def __call__(self, hop: np.ndarray, working: np.ndarray) -> tuple[np.ndarray, bool]:
        """Which electrodes jumped (a blink, a knock), and whether muscle covers the head. Updates `noisy`."""
        if not working.any():
            return working, False
        steps = hop[:, 1:] - hop[:, :-1]
        levels = np.sqrt(np.array([np.vecdot(hop, hop), np.vecdot(steps, steps)]) / hop.shape[1])
        # A dead electrode must not drag its baseline to zero, or its return would look like an artefact.
        self._levels.write(np.where(working, levels, np.inf).reshape(-1, 1))
        seen = min(self._levels.written, _BASELINE_HOPS)
        if seen < 16 or self._levels.written % 4 == 0:
            self._baseline = np.sort(self._levels.latest(seen))[:, seen * 2 // 5].reshape(2, -1)
        (size, slope), (usual_size, usual_slope) = levels, self._baseline
        count = int(working.sum())
        peer_size, peer_slope = np.sort(levels[:, working])[:, count // 2].tolist()

        outlying = (size > min(LOUD_UV, max(60, 8 * peer_size))) | (slope > max(20, 4 * peer_slope))
        self._outlying.write(outlying[:, None])
        recent = min(self._outlying.written, _NOISE_HOPS)
        # Slower to clear than to set, so that a borderline electrode does not flicker.
        self.noisy = self._outlying.latest(recent).sum(axis=1) >= recent * np.where(self.noisy, 0.3, 0.7)

        jumped = (size > LOUD_UV) | (size > np.maximum(50, 5 * usual_size))
        tense = (slope > np.maximum(12, 3 * usual_slope)) & working
        return jumped, bool(peer_slope > 70 or tense.sum() >= max(2, count / 3))
