"""What a wearer is shown of one window: each electrode's contact, and one spectrum. It holds no samples or phases."""

from functools import lru_cache
from typing import TypedDict

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.quality import Fault
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.psd import spectrum
from eegauthd.headsets.electrodes import seen_from_above


class Electrode(TypedDict):
    name: str
    contact: str  # good, noisy, flat, railed or absent
    x: float  # seen from above, with the nose up and the head's equator as the unit circle
    y: float


class Overview(TypedDict):
    electrodes: list[Electrode]
    spectrum: list[float]  # uV^2/Hz at 0, 1, ... 43 Hz: the median of the usable electrodes, or empty without any


@lru_cache(maxsize=32)
def _places(channels: tuple[str, ...]) -> list[list[float]]:
    return seen_from_above(channels).round(3).tolist()


def overview(channels: tuple[str, ...], window: Window) -> Overview:
    """Plain values, which can be sent as JSON. The spectrum is that of the window's last second."""
    electrodes = [
        Electrode(name=name, contact=Fault(fault).name.lower() if fault else "good", x=x, y=y)
        for name, fault, (x, y) in zip(channels, window.faults.tolist(), _places(channels), strict=True)
    ]
    if not window.usable.any():
        return Overview(electrodes=electrodes, spectrum=[])
    density = np.median(np.abs(spectrum(window.signal[window.usable, -RATE_HZ:])) ** 2, axis=0)
    return Overview(electrodes=electrodes, spectrum=[float(f"{value:.3g}") for value in np.nan_to_num(density)])
