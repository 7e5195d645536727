"""Whether one of a few electrodes is a mixture of the others, as it is when a sender has re-referenced them."""

from collections.abc import Sequence

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.quality import MIN_USABLE

# The power of the weakest mixture, over that of the next. In `train` people it is at least 0.016 as recorded, and at
# most 0.008 against the average.
_NEXT_TO_NOTHING = 0.01
_TINY = 1e-9


def has_too_low_a_rank(windows: Sequence[Window], usable: np.ndarray) -> bool:
    """Whether four `usable` electrodes carry only three signals. More than four can spare one."""
    if np.count_nonzero(usable) != MIN_USABLE + 1:
        return False
    signals = np.array([window.signal[usable] for window in windows], np.float64)
    covariances = signals @ signals.mT
    powers = np.linalg.eigvalsh(np.mean(covariances / (covariances.trace(0, 1, 2)[:, None, None] + _TINY), axis=0))
    return bool(powers[0] < _NEXT_TO_NOTHING * powers[1])
