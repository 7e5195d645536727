"""The inputs of the published networks, by name. Training and the daemon both get them from here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegauthd.dsp.splines import interpolation, laplacian
from eegauthd.features import connectivity, univariate
from eegauthd.features.hilbert import hilbert_spectrum
from eegauthd.features.mesh import meshes

Channels = tuple[str, ...]
HILBERT_POOL = 4  # samples to a time step


def _hilbert(windows: np.ndarray, _: Channels) -> np.ndarray:
    spectra = np.array([hilbert_spectrum(window) for window in windows], np.float32)
    pooled = spectra.reshape(len(windows), -1, windows.shape[2] // HILBERT_POOL, HILBERT_POOL).mean(axis=3)
    return np.log1p(pooled)  # Scaling by the maximum, as published, would let one blink set the scale.


KINDS: dict[str, Callable[[np.ndarray, Channels], np.ndarray]] = {
    "raw": lambda x, _: (x - x.mean(axis=(1, 2), keepdims=True)) / (x.std(axis=(1, 2), keepdims=True) + 1e-9),
    "cor": lambda x, _: connectivity.correlation(x),
    "psi": lambda x, _: connectivity.phase_synchronisation(x),
    "uni": lambda x, _: univariate.univariate(x),
    "plv": lambda x, _: connectivity.plv_graph(x),
    "psd": lambda x, _: np.log(univariate.band_power(x, univariate.OCTAVES_HZ) + 1e-6),
    "wavelet": lambda x, _: np.log(univariate.wavelet_energy(x) + 1e-6),
    "hilbert": _hilbert,
    "mesh": meshes,
}


@dataclass(frozen=True)
class Input:
    kind: str
    channels: Channels  # the real electrodes that it uses
    augmented: Channels = ()  # the denser montage that splines fill in from them
    laplacian: bool = False

    @property
    def sites(self) -> Channels:
        return self.augmented or self.channels

    def __call__(self, windows: np.ndarray, worn: Channels) -> np.ndarray:
        """From windows x `worn` x samples."""
        matrix = interpolation(self.channels, self.sites)
        matrix = laplacian(self.sites) @ matrix if self.laplacian else matrix
        rows = [worn.index(name) for name in self.channels]
        parts = [KINDS[self.kind](matrix @ windows[k : k + 64, rows], self.sites) for k in range(0, len(windows), 64)]
        return np.concatenate(parts, dtype=np.float32)
