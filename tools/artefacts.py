"""Made-up artefacts to add to a real EPOC recording. Each is (14, n_times) in microvolts."""

import numpy as np
from scipy import signal

from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.profiles import profile

_CHANNELS = in_order(profile("emotiv-epoc").channels)
RATE_HZ = 128


def _near(*names: str) -> np.ndarray:
    """(n_channels, 1): 1 on these electrodes and a quarter on the others."""
    return np.where(np.isin(_CHANNELS, names), 1, 0.25)[:, None]


def _times(seconds: float) -> np.ndarray:
    return np.arange(round(seconds * RATE_HZ)) / RATE_HZ


def _noise(size_uv: float, seconds: float) -> np.ndarray:
    return np.random.default_rng(0).normal(0, size_uv, (len(_CHANNELS), round(seconds * RATE_HZ)))


def blinks(seconds: float) -> np.ndarray:
    """One every 1.5 s."""
    return 200 * _near("AF3", "AF4", "F7", "F8") * np.exp(-(((_times(seconds) % 1.5 - 0.5) / 0.09) ** 2))


def chewing(seconds: float) -> np.ndarray:
    """Hard bites, one every 0.8 s."""
    muscle = signal.sosfilt(signal.butter(2, 20, "highpass", fs=RATE_HZ, output="sos"), _noise(120, seconds))
    return muscle * _near("T7", "T8", "FC5", "FC6", "F7", "F8") * (_times(seconds) % 0.8 < 0.35)


def sip(seconds: float) -> np.ndarray:
    """Swallowing while the head tilts."""
    return chewing(seconds) + 500 * np.sin(np.linspace(0, 3 * np.pi, round(seconds * RATE_HZ)))


def tension(seconds: float) -> np.ndarray:
    """Steady muscle on every electrode."""
    return _noise(40, seconds)
