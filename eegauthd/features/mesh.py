"""Electrodes as pixels of a 9 x 9 image (Wilaiprasitporn et al. 2020)."""

from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.headsets.electrodes import seen_from_above

SIDE = 9


@lru_cache(maxsize=16)
def mesh_cells(channels: tuple[str, ...]) -> np.ndarray:
    """A distinct cell for each electrode, as near to its place as the others allow. Row 0 is the front."""
    wanted = seen_from_above(channels) * (5, -5) + SIDE // 2
    rows, columns = np.divmod(np.arange(SIDE * SIDE), SIDE)
    return linear_sum_assignment((wanted[:, :1] - columns) ** 2 + (wanted[:, 1:] - rows) ** 2)[1]


def meshes(windows: np.ndarray, channels: tuple[str, ...]) -> np.ndarray:
    """Windows x channels x samples to windows x seconds x 128 x 9 x 9. Each instant is standardised by itself."""
    standard = (windows - windows.mean(axis=1, keepdims=True)) / (windows.std(axis=1, keepdims=True) + 1e-6)
    images = np.zeros((len(windows), windows.shape[2], SIDE * SIDE), np.float32)
    images[..., mesh_cells(channels)] = standard.swapaxes(1, 2)
    return images.reshape(len(windows), -1, RATE_HZ, SIDE, SIDE)
