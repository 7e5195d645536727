"""The inputs of the published networks, by name. Training and the daemon both get them from here.

Model files refer to these names, so what a name computes must never change.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.splines import interpolation, laplacian
from eegauthd.features import connectivity, univariate
from eegauthd.features.hilbert import stacked_spectra
from eegauthd.features.mesh import meshes
from eegauthd.features.univariate import OCTAVES_HZ, band_power, log_power

Channels = tuple[str, ...]
HILBERT_STEPS_HZ = 10  # time steps a second of `hilbert-10hz`
_WINDOWS_AT_ONCE = 64  # bounds the memory of the intermediate arrays


def _standardised(windows: np.ndarray) -> np.ndarray:
    return (windows - windows.mean(axis=(1, 2), keepdims=True)) / (windows.std(axis=(1, 2), keepdims=True) + 1e-9)


# From windows (n_windows, n_channels, n_times) in microvolts, their electrodes and their rate in Hz. Each comment gives
# the shape of one window's result.
KINDS: dict[str, Callable[[np.ndarray, Channels, int], np.ndarray]] = {
    # (n_channels, n_times)
    "raw": lambda x, _, __: _standardised(x),
    # (n_channels, n_channels)
    "cor": lambda x, _, __: connectivity.correlation(x),
    "psi": lambda x, _, rate_hz: connectivity.phase_synchronisation(x, rate_hz),
    "plv": lambda x, _, __: connectivity.plv_graph(x),
    "plv-sparse": lambda x, _, __: connectivity.plv_graph(x, connectivity.SPARSE_PLV_THRESHOLD),
    # (n_channels, 10)
    "uni": lambda x, _, rate_hz: univariate.univariate(x, rate_hz),
    # (n_channels, 4)
    "psd": lambda x, _, rate_hz: log_power(band_power(x, OCTAVES_HZ, rate_hz)),
    "psd-untapered": lambda x, _, rate_hz: log_power(band_power(x, OCTAVES_HZ, rate_hz, tapered=False)),
    "wavelet": lambda x, _, __: log_power(univariate.wavelet_energy(x)),
    # (n_channels x 60, n_steps)
    "hilbert": lambda x, _, rate_hz: np.log1p(stacked_spectra(x, rate_hz, pool=4)),
    "hilbert-10hz": lambda x, _, rate_hz: np.log1p(stacked_spectra(x, rate_hz, pool=rate_hz // HILBERT_STEPS_HZ)),
    # (n_seconds, 128, 9, 9)
    "mesh": lambda x, channels, _: meshes(x, channels),
}


@dataclass(frozen=True)
class Input:
    kind: str  # a key of KINDS
    channels: Channels  # the real electrodes that it uses
    augmented: Channels = ()  # the denser montage that splines fill in from them
    laplacian: bool = False
    rate_hz: int = RATE_HZ

    @property
    def sites(self) -> Channels:
        return self.augmented or self.channels

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Preprocessed (n_windows, n_channels, n_times) in microvolts to the network's inputs (n_windows, ...)."""
        parts = (windows[first : first + _WINDOWS_AT_ONCE] for first in range(0, len(windows), _WINDOWS_AT_ONCE))
        compute = KINDS[self.kind]
        return np.concatenate([compute(self._at_sites(x), self.sites, self.rate_hz) for x in parts], dtype=np.float32)

    def _at_sites(self, windows: np.ndarray) -> np.ndarray:
        if not (self.augmented or self.laplacian):
            return windows
        matrix = interpolation(self.channels, self.sites)
        return (laplacian(self.sites) @ matrix if self.laplacian else matrix) @ windows
