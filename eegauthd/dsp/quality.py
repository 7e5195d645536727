"""What is wrong with each electrode, and whether a hop holds an artefact.

A fault belongs to an electrode and lasts; it is repaired. An artefact is a passing event. A gross one voids the
window. A mild one, such as a blink, only marks it as disturbed, since most of the spectrum is still the wearer's. Most
limits are relative, to the other electrodes or to an electrode's own recent past, because amplifiers and people
differ in amplitude by a factor of ten.
"""

import math
from enum import IntEnum

import numpy as np

from eegauthd.dsp.resample import HOP
from eegauthd.dsp.ring import Marks

MAX_DEAD_SHARE = 0.25  # of the electrodes that may be repaired
MIN_USABLE = 3

FLAT_UV = 0.2  # peak to peak within a hop; less than one step of most amplifiers
LOUD_UV = 400.0  # RMS; no EEG is this large
_CLIPPABLE_UV = 100  # A smaller signal may dwell on its extremes just because its steps are coarse.
_RAIL_MARGIN = 5e-4  # as a share of the amplifier's range
# An electrode's usual level is this quantile of its last 15 s, and is renewed every second.
_BASELINE_HOPS, _BASELINE_EVERY, _USUAL_QUANTILE = 60, 4, 0.4
# An electrode is outlying above this many times the median electrode, and above this many microvolts.
# Here and below, the first of two numbers is for the signal's size and the second for its slope.
_OUTLYING_TIMES, _OUTLYING_UV = np.array([8, 4])[:, None, None], np.array([60, 20], np.float32)[:, None, None]
_NOISE_HOPS, _NOISE_SHARE = 8, 0.7  # It is noisy once it has been outlying in this share of so many hops.
_MUSCLE_SLOPE_UV = 70  # from one sample to the next, RMS, on the median electrode
# An artefact is this many times the electrode's usual level, kept within these bounds. The first row is for a mild one,
# and the second for a gross one.
_TIMES_USUAL = np.array([[6, 3.5], [1, 7]], np.float32)[..., None]
_LEAST_UV = np.array([[60, 14], [LOUD_UV, 40]], np.float32)[..., None]
_MOST_UV = np.array([[LOUD_UV / 2, np.inf], [LOUD_UV, np.inf]], np.float32)[..., None]


class Fault(IntEnum):
    """What is wrong with an electrode. Where several faults apply, the highest value stands."""

    NONE = 0
    NOISY = 1
    FLAT = 2
    RAILED = 3
    ABSENT = 4


_FLAT = np.int8(Fault.FLAT)


def fewest_usable(total: int) -> int:
    """How many of `total` electrodes must be usable for a window to be judged."""
    return max(MIN_USABLE, math.ceil(total * (1 - MAX_DEAD_SHARE)))


def raw_faults(block: np.ndarray, bounds: np.ndarray, rails_uv: tuple[float, float] | None) -> np.ndarray:
    """(n_hops, n_channels) of `Fault`: those that only unfiltered samples show. An offset alone is no fault.

    `block` is (n_channels, n_times) in microvolts, and `bounds` (n_hops + 1,) divides it into hops.
    """
    starts = bounds[:-1]
    low, high = np.minimum.reduceat(block, starts, axis=1), np.maximum.reduceat(block, starts, axis=1)
    span = high - low
    faults = (span < FLAT_UV).view(np.int8) * _FLAT
    large = span > _CLIPPABLE_UV
    # Whatever the amplifier's range, a large signal that dwells on its extremes is being clipped.
    if np.count_nonzero(large):
        lengths = bounds[1:] - starts
        extreme = (block == low.repeat(lengths, axis=1)) | (block == high.repeat(lengths, axis=1))
        if np.count_nonzero(extreme) > 2 * span.size + lengths.min() / 4:  # Each hop of a channel has two in any case.
            dwelling = np.add.reduceat(extreme.view(np.uint8), starts, axis=1, dtype=np.uint16)
            faults[large & (dwelling > 2 + lengths / 4)] = Fault.RAILED
    if rails_uv:
        margin = _RAIL_MARGIN * (rails_uv[1] - rails_uv[0])
        faults[(np.abs(low - rails_uv[0]) < margin) | (np.abs(high - rails_uv[1]) < margin)] = Fault.RAILED
    return faults.T


class _Baseline:
    """Each electrode's usual size and slope, and the limits for artefacts that follow from them."""

    def __init__(self, channels: int) -> None:
        self.hops = 0
        self._past = np.full((2, channels, _BASELINE_HOPS), np.inf, np.float32)  # Infinity sorts last, so is no level.
        self._limits = _MOST_UV.repeat(channels, axis=2)[None]

    def exceeded_by(self, levels: np.ndarray, to_learn: np.ndarray) -> np.ndarray:
        """From two (2, n_channels, n_hops), the mask (n_hops, mild and gross, size and slope, n_channels)."""
        count, since_renewal = levels.shape[2], self.hops % _BASELINE_EVERY
        history = np.concatenate([self._past, to_learn], axis=2)
        limits = self._limits
        if renewals := range(_BASELINE_EVERY - since_renewal, count + 1, _BASELINE_EVERY):
            renewed = self._limits_after(renewals, history)
            self._limits = renewed[-1:]
            if count > renewals[0]:
                by_hop = np.concatenate([limits, renewed]).repeat(_BASELINE_EVERY, axis=0)
                limits = by_hop[since_renewal : since_renewal + count]
        self._past, self.hops = history[..., count:], self.hops + count
        return levels.transpose(2, 0, 1)[:, None] > limits

    def _limits_after(self, counts: range, history: np.ndarray) -> np.ndarray:
        """(n_counts, mild and gross, size and slope, n_channels): the limits after so many of the new hops."""
        lately = np.sort([history[..., count : count + _BASELINE_HOPS] for count in counts])
        ranks = [int(min(self.hops + count, _BASELINE_HOPS) * _USUAL_QUANTILE) for count in counts]
        usual = lately[range(len(counts)), :, :, ranks]
        return np.minimum(np.maximum(usual[:, None] * _TIMES_USUAL, _LEAST_UV), _MOST_UV)


class Screen:
    """Finds noisy electrodes and artefacts in band-passed hops, from their size and that of their slope."""

    def __init__(self, channels: int) -> None:
        self._baseline = _Baseline(channels)
        self._outlying = Marks(_NOISE_HOPS, (channels,))
        self._noisy = Marks(_NOISE_HOPS // 2, (channels,))

    def __call__(self, signal: np.ndarray, working: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Screen `signal` (n_channels, n_hops x HOP), of whose channels those in the mask `working` have no raw fault.

        Returns three masks: the noisy electrodes (n_hops, n_channels), those that jumped, as in a blink or a knock
        (n_hops, 2, n_channels), and the hops that hold muscle (n_hops, 2). The axis of 2 is for mildly and grossly.
        """
        hops, count = signal.reshape(len(signal), -1, HOP), np.count_nonzero(working)
        muscle = np.zeros((hops.shape[1], 2), bool)
        if not count:
            nothing = np.zeros((*muscle.shape, len(working)), bool)
            return nothing[:, 0], nothing, muscle
        steps = hops[..., 1:] - hops[..., :-1]
        levels = np.sqrt(np.array([np.vecdot(hops, hops), np.vecdot(steps, steps)]) / HOP)  # (2, n_channels, n_hops)
        outlying = levels > _OUTLYING_UV
        if np.count_nonzero(outlying):
            peers = np.sort(levels[:, working], axis=1)[:, count // 2, None]
            outlying &= levels > _OUTLYING_TIMES * peers
            outlying[0] |= (levels[0] > LOUD_UV) | outlying[1]
            muscle |= peers[1].T > _MUSCLE_SLOPE_UV
        noisy = self._lasting(outlying[0].T)
        # A dead electrode must not drag its baseline to zero, or its return would look like an artefact.
        to_learn = levels if count == len(working) else np.where(working[:, None], levels, np.inf)
        above = self._baseline.exceeded_by(levels, to_learn)
        jumped, tense = above[:, :, 0], above[:, :, 1]
        if np.count_nonzero(tense):
            muscle |= (tense & working).sum(axis=2) >= max(2, count / 3)
        return noisy, jumped, muscle

    def _lasting(self, outlying: np.ndarray) -> np.ndarray:
        """(n_hops, n_channels) in and out: the electrodes that have been outlying for long enough to be noisy."""
        lasting = outlying
        if (lately := self._outlying(outlying)) is not None:
            seen = np.minimum(np.arange(1, len(outlying) + 1) + self._baseline.hops, _NOISE_HOPS)[:, None]
            lasting = lately.sum(axis=1) >= _NOISE_SHARE * np.maximum(seen, _BASELINE_EVERY)
        # Held for a while, so that a borderline electrode does not flicker.
        held = self._noisy(lasting)
        return lasting if held is None else held.max(axis=1)
