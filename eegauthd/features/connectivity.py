"""Connectivity matrices of the published methods.

Windows are (..., n_channels, n_times) in microvolts. A matrix is (..., n_channels, n_channels) and has no unit.
"""

import numpy as np
from scipy import fft

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.plv import phase_locking

BETA_HZ = (13, 30)  # Wang et al. 2021 take phase synchronisation in the beta band.
PHASE_BINS = 16  # They give no number. This leaves ten samples of a second for each bin, and divides a 16-bit turn.
# Li et al. 2023 cut weak links but give no threshold. The first is the middle of the range, and older models use it.
# The second did better on the `train` people of PhysioNet's recordings.
PLV_THRESHOLD, SPARSE_PLV_THRESHOLD = 0.5, 0.7
_TURN = 2**16  # Phases are 16-bit integers, whose arithmetic wraps at a whole turn.


def analytic(windows: np.ndarray, band_hz: tuple[float, float] | None = None, rate_hz: int = RATE_HZ) -> np.ndarray:
    """The complex signal x + iH(x) of one band, or of everything but the offset, in the shape of the windows.

    Its spectrum is twice the signal's at positive frequencies, and zero at negative ones.
    """
    count = windows.shape[-1]
    hz = fft.rfftfreq(count, 1 / rate_hz)
    low, high = band_hz or (hz[1], rate_hz / 2)
    return fft.ifft(2 * fft.rfft(windows) * ((hz >= low) & (hz < high)), count)


def correlation(windows: np.ndarray) -> np.ndarray:
    """Pearson's correlation of each pair of channels."""
    centred = windows - windows.mean(axis=-1, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-9)
    return unit @ unit.swapaxes(-1, -2)


def phase_synchronisation(windows: np.ndarray, rate_hz: int = RATE_HZ) -> np.ndarray:
    """1 - S / ln(PHASE_BINS), where S is the entropy of the beta band's phase differences (Wang et al. 2021, eq. 9)."""
    radians = np.angle(analytic(windows, BETA_HZ, rate_hz))
    turns = (radians * (_TURN / 2 / np.pi)).astype(np.int32).astype(np.uint16)
    channels, count = turns.shape[-2:]
    first, second = np.triu_indices(channels, 1)
    offsets = np.arange(len(first))[:, None] * PHASE_BINS
    bin_width = _TURN // PHASE_BINS
    shares = np.arange(count + 1) / count
    entropy_of_count = -shares * np.log(shares + 1e-12)
    result = np.ones((*turns.shape[:-1], channels), np.float32)
    for index in np.ndindex(turns.shape[:-2]):
        # Half a bin is added so that zero lag lies inside one bin.
        bins = (turns[index][first] - turns[index][second] + bin_width // 2) // bin_width
        counts = np.bincount((bins + offsets).ravel(), minlength=offsets.size * PHASE_BINS)
        entropy = entropy_of_count[counts].reshape(-1, PHASE_BINS).sum(axis=1)
        result[index][first, second] = result[index][second, first] = 1 - entropy / np.log(PHASE_BINS)
    return result


def plv_graph(windows: np.ndarray, threshold: float = PLV_THRESHOLD) -> np.ndarray:
    """Broadband |mean exp(i (phase_a - phase_b))|, with weak links cut and no self-loops (Li et al. 2023, eq. 1)."""
    plv = phase_locking(analytic(windows))
    return plv * (plv > threshold) * (1 - np.eye(windows.shape[-2], dtype=plv.dtype))


def coherence(windows: np.ndarray, band_hz: tuple[int, int]) -> np.ndarray:
    """|S_ab|^2 / (S_aa S_bb) in bins of 1 Hz, for windows at 128 Hz: (..., n_bins, n_channels, n_channels).

    The spectra S are Welch's, from Hann segments of 1 s that overlap by half.
    """
    segments = np.lib.stride_tricks.sliding_window_view(windows, RATE_HZ, axis=-1)[..., :: RATE_HZ // 2, :]
    taper = np.hanning(RATE_HZ + 1)[:-1].astype(np.float32)
    spectra = np.moveaxis(fft.rfft(segments * taper)[..., slice(*band_hz)], -1, -3)
    spectra = spectra / (np.linalg.norm(spectra, axis=-1, keepdims=True) + 1e-9)
    return np.abs(spectra @ spectra.conj().swapaxes(-1, -2)) ** 2
