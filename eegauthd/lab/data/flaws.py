"""Flaws of one headset, which all its wearers share: a worn sensor, crossed cables, or a stray signal.

None is bad enough for an electrode to be left out, and each is far from anything that a head gives. A network that
has not met them takes the flaw for a mark of the owner, and lets in whoever else wears that headset.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegauthd.headsets.electrodes import positions
from eegauthd.lab.data.augment import HZ, Distortion, line
from eegauthd.lab.data.stray_signals import Pulses, stray_pattern


@dataclass(frozen=True)
class Flaws:
    """Those of one headset. Call it on complex spectra (n_windows, n_channels, n_frequencies)."""

    steady: Distortion
    pulses: tuple[Pulses, ...]

    def __call__(self, spectra: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        changed = self.steady(spectra, rng)
        for source in self.pulses:
            changed += source.spectra(len(spectra), rng)
        return changed


class _Headset:
    """A sound headset, to which each method does one harm. `level` is the EEG's amplitude at 30 Hz."""

    def __init__(self, channels: tuple[str, ...], level: float, rng: np.random.Generator) -> None:
        self._sites, self._count, self._level, self._rng = positions(channels), len(channels), level, rng
        self.mixing = np.eye(self._count, dtype=np.float32)
        self.response = np.ones((self._count, len(HZ)), np.complex64)
        self.noise = np.zeros((self._count, len(HZ)), np.float32)
        self.sources: list[np.ndarray] = []
        self.pulses: list[Pulses] = []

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

    def crosstalk(self) -> None:
        """Each channel takes on some of the one beside it, or a little of all."""
        if self._rng.random() < 0.4:
            leaks = np.eye(self._count, k=self._rng.choice([-1, 1])) * self._rng.uniform(0.15, 0.6)
        else:
            leaks = self._rng.normal(0, self._rng.uniform(0.1, 0.5) / self._count**0.5, self.mixing.shape)
        self.mixing += leaks @ self.mixing

    def stray_noise(self) -> None:
        self.sources.append(self._level * stray_pattern(self._count, 0, self._rng))

    def pops(self) -> None:
        pattern = self._level * stray_pattern(self._count, 0.6, self._rng)
        self.pulses.append(Pulses(pattern, self._rng.uniform(0.3, 3), regular=False))

    def beats(self) -> None:
        pattern = self._level * stray_pattern(self._count, 0.15, self._rng)
        self.pulses.append(Pulses(pattern, np.exp(self._rng.uniform(-0.3, 1.6)), regular=True))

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


class Catalogue(NamedTuple):
    """What flaws are drawn from."""

    weights: dict[Callable[[_Headset], None], float]  # how often each kind is drawn
    shares_by_number: tuple[float, ...]  # of the headsets that have one, two and three flaws


COMMON_FLAWS = Catalogue(
    {
        _Headset.noisy_electrode: 7,
        _Headset.humming_electrode: 0.875,
        _Headset.wrong_gain: 1.75,
        _Headset.bridge: 1.75,
        _Headset.crossed_cables: 1.75,
        _Headset.wrong_polarity: 0.875,
        _Headset.wrong_order: 1,
        _Headset.noisy_amplifier: 2,
        _Headset.late_channels: 1,
        _Headset.low_pass: 1,
        _Headset.other_reference: 1,
    },
    (0.6, 0.3, 0.1),
)
# Networks for any montage that had met these too kept the owners of sound, unseen headsets less well.
_OF_STRAY_SIGNALS = {_Headset.crosstalk: 3, _Headset.stray_noise: 7, _Headset.pops: 4, _Headset.beats: 5}
ALL_FLAWS = Catalogue({**COMMON_FLAWS.weights, **_OF_STRAY_SIGNALS}, (0.7, 0.23, 0.07))


def draw_flaws(catalogue: Catalogue, channels: tuple[str, ...], level: float, rng: np.random.Generator) -> Flaws:
    """One to three flaws. `level` is the EEG's amplitude at 30 Hz."""
    headset, kinds = _Headset(channels, level, rng), list(catalogue.weights)
    weights = np.array(list(catalogue.weights.values()))
    for _ in range(1 + rng.choice(len(catalogue.shares_by_number), p=catalogue.shares_by_number)):
        kinds[rng.choice(len(kinds), p=weights / weights.sum())](headset)
    steady = Distortion(headset.mixing, headset.response, headset.noise).adding(headset.sources)
    return Flaws(steady, tuple(headset.pulses))
