"""Sharp pulses from one source, second after second: a heartbeat that the reference picks up, or a radio's bursts.

They need not keep time, so `spectral_lines` may miss them. Faint ones are common and harmless. Loud ones put the same
pattern over the electrodes of whoever wears the headset.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegauthd.dsp.frontend import Window, last_seconds
from eegauthd.dsp.windows import loudness
from eegauthd.features.covariance import share_of_differences

# On fewer, a sound headset's real pulses measure as much as made-up ones, and they let no stranger in.
_LEAST_ELECTRODES = 6
_LAG = 3  # in samples. The difference over this lag favours 10 to 30 Hz, and so leaves blinks out.
_ROUNDS = 5
_LEAST_WINDOWS = 12
_SPIKY_IN_SHARE = 0.65  # of the windows. Passing artefacts are in fewer.
_KURTOSIS = (4.5, 8), (0, 1)  # and how far it marks pulses. That of noise is 3.
_RIDGE, _TINY = 1e-4, 1e-6
# They were set on `train` people, with and without made-up pulses. Of 123 real enrolments, three pass the first.
_SHARES, _MARGINS = (0.1, 0.28), (0, 3)
_NOTICEABLE_MARGIN = 1.0


class Pulses(NamedTuple):
    """How much of the signal comes from a source of pulses."""

    share: float = 0  # of the power of the difference between two electrodes, on average

    @property
    def margin(self) -> float:
        """What verification subtracts from a score. Tracking subtracts a part of it."""
        return float(np.interp(self.share, _SHARES, _MARGINS))

    @property
    def matters(self) -> bool:
        """Whether its margin is one that the wearer would notice."""
        return self.margin > _NOTICEABLE_MARGIN


def pulses_in(windows: Sequence[Window], electrodes: np.ndarray) -> Pulses:
    """Those of the spikiest source on the `electrodes`, which are indices."""
    if len(electrodes) < _LEAST_ELECTRODES or len(windows) < _LEAST_WINDOWS:
        return Pulses()
    seconds = last_seconds(windows, electrodes)
    slopes = seconds[..., _LAG:] - seconds[..., :-_LAG]
    slopes /= loudness(slopes) + _TINY
    covariance = (slopes @ slopes.mT.copy()).astype(np.float64).mean(axis=0)
    powers, axes = np.linalg.eigh(covariance)
    sizes = np.sqrt(powers + _RIDGE * powers.mean() + _TINY)
    direction, energy = _spikiest((axes / sizes).T.astype(slopes.dtype) @ slopes)
    kurtosis = np.sort(np.mean(energy**2, axis=1) / (energy.mean(axis=1) ** 2 + _TINY**2))
    spiky = np.interp(kurtosis[int((1 - _SPIKY_IN_SHARE) * len(kurtosis))], *_KURTOSIS)
    return Pulses(float(spiky) * share_of_differences((axes * sizes) @ direction, covariance))


def _spikiest(white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The direction (n_electrodes,) that most windows' peaks share, and the energy (n_windows, n_times) along it.

    `white` is (n_windows, n_electrodes, n_times), with electrodes that are uncorrelated and equally loud.
    """
    energy = np.einsum("wet,wet->wt", white, white)
    for _ in range(_ROUNDS):
        peaks = white[np.arange(len(white)), :, energy.argmax(axis=1)]
        peaks /= np.sqrt(np.vecdot(peaks, peaks))[:, None] + _TINY
        direction = np.linalg.eigh(peaks.T @ peaks)[1][:, -1]
        energy = (direction @ white) ** 2
    return direction, energy
