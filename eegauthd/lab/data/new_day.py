"""A simulated new day, for people who were recorded on one day only.

Real days differ less by where the electrodes sit than by what is added to the EEG: interference that comes and goes,
slow noise on the electrodes that touch badly, and the muscles that happen to be tense. The strength of alpha changes
too. The recordings of several days in docs/data.md showed which kinds of change to simulate.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from eegauthd.lab.data import augment
from eegauthd.lab.data.augment import HZ, Distortion

# The logarithm of each of the `Habits` runs from a careful laboratory's to a kitchen table's.
_LOG_MISFIT = -1.2, 0.95
_LOG_NOISINESS = -1.5, 0.1
_ALPHA = np.exp(-(((HZ - 10) / 3) ** 2))
_MOST_POOR_CONTACTS = 0.5  # as a share of the electrodes
_MUSCLES = {("T7", "T8"): 0.6, ("Fp1", "Fp2"): 0.24, ("O1", "O2"): 0.16}  # jaw, brow and neck, with their shares
_SHARE_WITH_LINE, _SHARE_WITH_SLOW_SOURCE = 0.35, 0.4


@dataclass(frozen=True)
class Habits:
    """How much the days differ in one place, where all wear the same headset."""

    misfit: float  # how far the headset moves, as the strength of `augment.sitting`
    noisiness: float  # how much is added to the EEG; about 1 at a kitchen table

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Habits":
        """Careless places come more often. Mild days leave the real fit in the signal, and so teach too much trust."""
        carelessness = rng.random() ** 0.7
        log_misfit = np.interp(carelessness, (0, 1), _LOG_MISFIT)
        return cls(math.exp(log_misfit), rng.lognormal(np.interp(carelessness, (0, 1), _LOG_NOISINESS), 0.7))


def new_day(channels: tuple[str, ...], level: float, habits: Habits, rng: np.random.Generator) -> Distortion:
    """The same person and headset on another day. `level` is the EEG's amplitude at 30 Hz."""
    count, noisiness = len(channels), habits.noisiness * rng.lognormal(0, 0.3)
    fit = augment.sitting(channels, level, rng, habits.misfit)
    alpha_gain = np.exp((rng.normal(0, 0.15) + rng.normal(0, 0.05, (count, 1))) * _ALPHA)
    added = level * noisiness * np.hypot(_poor_contacts(count, rng), _muscle(channels, rng))
    sources = []
    if rng.random() < _SHARE_WITH_LINE * min(noisiness, 1.5):
        sources.append(level * augment.line(count, rng))
    if rng.random() < _SHARE_WITH_SLOW_SOURCE:
        sources.append(level * noisiness * augment.slow_source(count, rng))
    response, noise = fit.response * alpha_gain, np.hypot(fit.noise, added)
    return replace(fit, response=response.astype(np.float32), noise=noise.astype(np.float32)).adding(sources)


# Both of these give amplitudes (n_channels, n_frequencies), in units of the EEG's at 30 Hz.


def _poor_contacts(count: int, rng: np.random.Generator) -> np.ndarray:
    poor = rng.random(count) < rng.uniform(0, _MOST_POOR_CONTACTS)
    return np.outer(0.7 * poor * rng.lognormal(0, 0.8, count), (HZ / 14) ** -rng.uniform(1, 2.2))


def _muscle(channels: tuple[str, ...], rng: np.random.Generator) -> np.ndarray:
    near = list(_MUSCLES)[rng.choice(len(_MUSCLES), p=list(_MUSCLES.values()))]
    return augment.muscle(channels, near, rng.lognormal(-0.5, 0.8) * rng.lognormal(0, 0.5, len(channels)))
