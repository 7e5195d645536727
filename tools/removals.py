"""The headset comes off a trusted owner, and from then on sends made-up noise that neither saturates nor is flat."""

from collections.abc import Callable
from functools import partial

import numpy as np

from eegauthd.decision.presets import PRESETS
from eegauthd.lab.evaluation.protocol import decisions, joined
from eegauthd.lab.evaluation.sittings import Day, trusted_after
from eegauthd.recognition.gallery import Gallery

SIZES_UV = (5, 15, 30, 60, 120, 300)
_WORN_S = _OFF_S = 20
_LOWEST_HZ, _MAINS_HZ = 0.5, 50

# From (n_channels, n_times), a rate and a generator to noise of that shape, with an RMS of about 1.
Noise = Callable[[tuple[int, int], float, np.random.Generator], np.ndarray]


def _coloured(shape: tuple[int, int], rate_hz: float, rng: np.random.Generator, slope: float) -> np.ndarray:
    hz = np.fft.rfftfreq(shape[1], 1 / rate_hz)
    gains = (hz > _LOWEST_HZ) / np.maximum(hz, _LOWEST_HZ) ** (slope / 2)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=shape)) * gains, shape[1])
    return noise / noise.std()


def _floating_reference(shape: tuple[int, int], rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    shared = _coloured((1, shape[1]), rate_hz, rng, slope=1) * rng.uniform(0.7, 1.3, (shape[0], 1))
    return shared + 0.3 * _coloured(shape, rate_hz, rng, slope=1)


def _hum(shape: tuple[int, int], rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    phases = 2 * np.pi * _MAINS_HZ * np.arange(shape[1]) / rate_hz + rng.normal(0, 0.3, (shape[0], 1))
    return np.sin(phases) * rng.uniform(1, 2, (shape[0], 1)) + 0.1 * rng.normal(size=shape)


NOISES: dict[str, Noise] = {
    "white": partial(_coloured, slope=0),
    "pink": partial(_coloured, slope=1),
    "brown": partial(_coloured, slope=2),
    "a floating reference": _floating_reference,
    "hum": _hum,
}


def trusted_after_s(gallery: Gallery, day: Day, noise: str, size_uv: float, seed: int = 0) -> float | None:
    """Seconds from when the headset comes off to the last trusted decision. None if nobody was trusted then."""
    worn, rate_hz = day.worn(_WORN_S), day.montage.rate_hz
    off = size_uv * NOISES[noise]((len(worn), round(_OFF_S * rate_hz)), rate_hz, np.random.default_rng(seed))
    log = decisions(gallery, [day.person], day.montage, joined(worn, off), PRESETS["balanced"])
    return trusted_after(log, _WORN_S)
