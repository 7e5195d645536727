"""Flaws of one headset, which all its wearers share: a worn sensor, gel between two electrodes, or crossed cables.

None is bad enough for an electrode to be left out, and each is far from anything that a head gives. A network that
has not met them takes the flaw for a mark of the owner, and lets in whoever else wears that headset.
"""

from collections.abc import Callable

import numpy as np

from eegauthd.headsets.electrodes import positions
from eegauthd.lab.data.augment import HZ, Distortion, line

_SHARES_BY_NUMBER = 0.6, 0.3, 0.1  # of flawed headsets, that have one, two and three flaws
_SHARE_AT_AN_ELECTRODE = 0.7  # of flaws; the others reach the whole headset


class _Headset:
    """A sound headset, to which each method does one harm. `level` is the EEG's amplitude at 30 Hz."""

    def __init__(self, channels: tuple[str, ...], level: float, rng: np.random.Generator) -> None:
        self._sites, self._count, self._level, self._rng = positions(channels), len(channels), level, rng
        self.mixing = np.eye(self._count, dtype=np.float32)
        self.response = np.ones((self._count, len(HZ)), np.complex64)
        self.noise = np.zeros((self._count, len(HZ)), np.float32)

    def _any_electrode(self) -> int:
        return int(self._rng.integers(self._count))

    def noisy_electrode(self) -> None:
        """From a hiss to a slow rumble, and from as large as the EEG to nearly a fault."""
        tilt = self._rng.uniform(0, 1.3)
        self.noise[self._any_electrode()] += self._level * self._rng.lognormal(0.7 - tilt / 2, 0.5) * (HZ / 30) ** -tilt

    def humming_electrode(self) -> None:
        self.noise[self._any_electrode()] += 2 * self._level * line(1, self._rng)[0]

    def wrong_gain(self) -> None:
        self.response[self._any_electrode()] *= self._rng.lognormal(-0.4, 0.6) * (HZ / 12) ** self._rng.normal(0, 0.25)

    def bridge(self) -> None:
        """Gel or sweat joins two neighbours."""
        pair = np.argsort(-self._sites @ self._sites[self._any_electrode()])[:2]
        joined = self.mixing[pair].mean(axis=0)
        self.mixing[pair] = joined + self._rng.uniform(0.05, 0.5) * (self.mixing[pair] - joined)

    def crossed_cables(self) -> None:
        pair = self._rng.permutation(self._count)[:2]
        self.mixing[pair] = self.mixing[pair[::-1]]

    def wrong_polarity(self) -> None:
        self.mixing[self._any_electrode()] *= -1

    def wrong_order(self) -> None:
        """The stream names its channels in another order than it sends them."""
        self.mixing = self._rng.permutation(self.mixing)

    def noisy_amplifier(self) -> None:
        self.noise += self._level * self._rng.uniform(0.8, 2.5) * (HZ / 30) ** -self._rng.uniform(0, 0.5)

    def late_channels(self) -> None:
        """Some channels come a sample or two late, as those of a second board may."""
        late = self._rng.random(self._count) < 0.5
        self.response[late] *= np.exp(-2j * np.pi * HZ * self._rng.uniform(0.002, 0.012))

    def low_pass(self) -> None:
        """The sender has filtered the signal already."""
        self.response /= np.sqrt(1 + (HZ / self._rng.uniform(15, 35)) ** self._rng.uniform(4, 12))

    def other_reference(self) -> None:
        """The sender has subtracted the electrodes' mean, or from each electrode the next."""
        reference = self.mixing.mean(axis=0) if self._rng.random() < 0.5 else np.roll(self.mixing, -1, axis=0)
        self.mixing -= self._rng.uniform(0.9, 1) * reference


_Flaw = Callable[[_Headset], None]
# Each with how common it is.
_AT_AN_ELECTRODE: dict[_Flaw, int] = {
    _Headset.noisy_electrode: 8,
    _Headset.humming_electrode: 1,
    _Headset.wrong_gain: 2,
    _Headset.bridge: 2,
    _Headset.crossed_cables: 2,
    _Headset.wrong_polarity: 1,
}
_OF_THE_WHOLE: dict[_Flaw, int] = {
    _Headset.wrong_order: 1,
    _Headset.noisy_amplifier: 2,
    _Headset.late_channels: 1,
    _Headset.low_pass: 1,
    _Headset.other_reference: 1,
}


def draw_flaws(channels: tuple[str, ...], level: float, rng: np.random.Generator) -> Distortion:
    """One to three flaws. `level` is the EEG's amplitude at 30 Hz."""
    headset = _Headset(channels, level, rng)
    for _ in range(1 + rng.choice(len(_SHARES_BY_NUMBER), p=_SHARES_BY_NUMBER)):
        kinds = _AT_AN_ELECTRODE if rng.random() < _SHARE_AT_AN_ELECTRODE else _OF_THE_WHOLE
        weights = np.array(list(kinds.values()))
        list(kinds)[rng.choice(len(kinds), p=weights / weights.sum())](headset)
    return Distortion(headset.mixing, headset.response, headset.noise)
