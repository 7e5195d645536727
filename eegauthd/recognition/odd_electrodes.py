"""Electrodes that work, but are noisy or bridged. They are so on whoever wears the headset, and make all alike.

Both show in the electrical distance: the power of the difference between two electrodes.
A noisy electrode is far from every other, and a bridged one is too near to its neighbour. An electrode over a
strong local source looks noisy too, and leaving it out costs little.
"""

from typing import NamedTuple

import numpy as np

from eegauthd.dsp.quality import MIN_USABLE, fewest_usable
from eegauthd.features.vector import BIPOLAR, FeatureLayout
from eegauthd.recognition.probes import Template

# In log power, from the median electrode's distance to its nearest. Both were set on `train` people.
_NOISY_ABOVE, _BRIDGED_BELOW = 0.85, -1.8
_LEAST_KEPT = 5  # so that one more may fail in a probe, and four are still compared
# It cut the strangers' clips that passed: from 1.7% to 0.6% with one noisy electrode of four, and from 2.2% to 0.4%
# with one of three.
_MARGIN = 1.5


class OddElectrodes(NamedTuple):
    """Indices of a template's usable electrodes."""

    bridged: tuple[int, ...]  # one of each pair
    noisy: tuple[int, ...]  # the noisiest first
    spare: int  # how many electrodes a comparison can do without
    too_few: bool  # Among only three signals, a noisy one has no others to stand out from.

    @property
    def worst_first(self) -> list[int]:
        """Both kinds, in the order in which they are left out."""
        return [*self.bridged, *self.noisy]

    @property
    def left_out(self) -> list[int]:
        """Those that are not compared."""
        return self.worst_first[: self.spare]

    def compared(self, usable: np.ndarray) -> np.ndarray:
        """(n_channels,) of bool: the template's `usable` electrodes, less those that are left out."""
        mask = usable.copy()
        mask[self.left_out] = False
        return mask

    @property
    def too_many(self) -> bool:
        """Whether most of them must be compared all the same."""
        return len(self.worst_first) > 2 * self.spare

    @property
    def margin(self) -> float:
        """What verification subtracts from a score, and tracking too if there is a bridge or too low a rank."""
        return _MARGIN if self.too_many or self.too_few else 0


def _excess(distances: np.ndarray, kept: np.ndarray, ranks: list[int]) -> np.ndarray:
    """(n_kept, n_bands): each electrode's distance to its nearest, less the mean of those with these ranks."""
    nearest = distances[kept][:, kept].min(axis=1)
    return nearest - np.sort(nearest, axis=0)[ranks].mean(axis=0)


def odd_electrodes(layout: FeatureLayout, template: Template) -> OddElectrodes:
    """A dense cap has none: not all its pairs are measured, so an electrode's nearest may be unknown."""
    count, kept = len(layout.channels), np.flatnonzero(template.usable)
    spare = max(0, len(kept) - max(_LEAST_KEPT, fewest_usable(count)))
    too_few = len(kept) <= MIN_USABLE or template.too_low_a_rank
    if layout.is_dense:
        return OddElectrodes((), (), spare, too_few)
    by_pair = layout.split(template.mean[: layout.size])[1][:, BIPOLAR]
    distances = np.full((count, count, by_pair.shape[1]), np.inf, np.float32)
    distances[layout.first, layout.second] = distances[layout.second, layout.first] = by_pair

    # A bridged pair may be half of the electrodes, so it is held against the higher of the two middle ones.
    bridged = []
    while (overall := _excess(distances, kept, [len(kept) // 2]).mean(axis=1)).min() < _BRIDGED_BELOW:
        bridged.append(int(kept[overall.argmin()]))
        kept = np.delete(kept, overall.argmin())
    excess = _excess(distances, kept, [(len(kept) - 1) // 2, len(kept) // 2])
    # Blinks and muscle set an electrode apart in some bands only, so the band in which it is nearest counts for half.
    noise = (excess.mean(axis=1) + excess.min(axis=1)) / 2
    noisy = [int(kept[k]) for k in np.argsort(-noise) if noise[k] > _NOISY_ABOVE]
    return OddElectrodes(tuple(bridged), tuple(noisy), spare, too_few)
