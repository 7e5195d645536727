"""What a published method does to the amplifier's signal before any feature: its rate, its band and its reference.

A model file carries these settings, so the daemon prepares each window as the network's training windows were prepared.
"""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from eegauthd.settings import Settings

BUTTERWORTH_ORDER = 4  # No paper gives an order. This is the default of MNE's IIR filters.


def butterworth_gain(hz: np.ndarray, band_hz: tuple[float, float]) -> np.ndarray:
    """The gain at each frequency of a Butterworth band-pass that is run forwards and backwards.

    It is 1 / (1 + w^2n), where w = (f^2 - low high) / (f (high - low)) maps the band onto the low-pass prototype.
    """
    low, high = band_hz
    passed = (hz * (high - low)) ** (2 * BUTTERWORTH_ORDER)
    return passed / (passed + (hz**2 - low * high) ** (2 * BUTTERWORTH_ORDER))


class Preprocessing(Settings):
    rate_hz: int = Field(ge=100, le=1000)
    band_hz: tuple[float, float] | None = None  # without one, only the constant offset is removed
    average_reference: bool = False

    @model_validator(mode="after")
    def _band_fits_the_rate(self) -> Self:
        if self.band_hz and not 0 < self.band_hz[0] < self.band_hz[1] <= self.rate_hz / 2:
            raise ValueError(f"band_hz must rise from above 0 to at most {self.rate_hz / 2:g} Hz")
        return self

    def __call__(self, signal: np.ndarray, seconds: float) -> np.ndarray:
        """(..., n_channels, n_times) at any rate to (..., n_channels, seconds x rate_hz), both in microvolts.

        It filters and resamples without delay, in the cosine transform. That transform mirrors the signal at its ends,
        so a single window does not ring there. Its coefficient k stands for k / (2 seconds) Hz.
        """
        from scipy import fft  # Every model card imports this module, and SciPy would cost each daemon 20 MiB.

        n_times = round(seconds * self.rate_hz)
        centred = (signal - signal.mean(axis=-1, keepdims=True)).astype(np.float32)
        if self.average_reference:
            centred -= centred.mean(axis=-2, keepdims=True)
        if not self.band_hz and n_times == signal.shape[-1]:
            return centred
        coefficients = fft.dct(centred, norm="forward")[..., :n_times]
        if self.band_hz:
            coefficients *= butterworth_gain(np.arange(coefficients.shape[-1]) / (2 * seconds), self.band_hz)
        return fft.idct(coefficients, n=n_times, norm="forward")
