"""Electrodes as pixels of a 9 x 9 image (Wilaiprasitporn et al. 2020)."""

from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.headsets.electrodes import seen_from_above

SIDE = 9
_CELLS_TO_EQUATOR = 5  # A cell is a step of 10% from nasion to inion, and the equator is five steps from the vertex.


@lru_cache(maxsize=16)
def mesh_cells(channels: tuple[str, ...]) -> np.ndarray:
    """(n_channels,): row x SIDE + column of a distinct cell for each electrode. Row 0 is the front.

    The assignment has the least sum of squared distances from the electrodes' places as seen from above.
    """
    wanted = seen_from_above(channels) * (_CELLS_TO_EQUATOR, -_CELLS_TO_EQUATOR) + SIDE // 2
    rows, columns = np.divmod(np.arange(SIDE * SIDE), SIDE)
    return linear_sum_assignment((wanted[:, :1] - columns) ** 2 + (wanted[:, 1:] - rows) ** 2)[1]


def meshes(windows: np.ndarray, channels: tuple[str, ...]) -> np.ndarray:
    """(n_windows, n_channels, n_times) at 128 Hz to (n_windows, n_seconds, 128, SIDE, SIDE), without a unit.

    Each frame holds z-scores over its electrodes, and zeros in the other cells.
    """
    standard = (windows - windows.mean(axis=1, keepdims=True)) / (windows.std(axis=1, keepdims=True) + 1e-6)
    images = np.zeros((len(windows), windows.shape[2], SIDE * SIDE), np.float32)
    images[..., mesh_cells(channels)] = standard.swapaxes(1, 2)
    return images.reshape(len(windows), -1, RATE_HZ, SIDE, SIDE)
