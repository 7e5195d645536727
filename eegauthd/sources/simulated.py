"""Simulated people, for the demo and for tests. No accuracy figure comes from them.

A person is a set of patches of cortex, each with its own place and spectrum, plus the noise of each electrode's
contact, a slow drift and blinks. The name fixes all of that; the seed fixes only the randomness of one take.
The numbers in this module only shape a signal that looks like EEG. They are not measurements of anyone.
"""

import math
import time
import zlib

import numpy as np

from eegauthd.config import SourceConfig
from eegauthd.headsets.electrodes import ORDER, POSITIONS, positions
from eegauthd.headsets.layout import resolve
from eegauthd.headsets.profiles import profile
from eegauthd.sources.connection import Chunk, Connection

_PATCHES = 40


class SimulatedPerson:
    """An endless, EEG-like signal whose traits depend on a name. A `seed` of None gives a new take each time.

    The signal is made in blocks of two seconds, by overlapping and adding tapered pieces of shaped noise.
    """

    def __init__(self, name: str, channels: tuple[str, ...], rate_hz: float, seed: int | None = 0) -> None:
        identity = zlib.crc32(name.encode())
        traits = np.random.default_rng(identity)
        self._rng = np.random.default_rng(None if seed is None else [identity, seed])
        self._rate_hz, self._block = rate_hz, int(2 * rate_hz)
        sites, rows = positions(channels), [ORDER[channel] for channel in channels]
        hz = np.fft.rfftfreq(2 * self._block, 1 / rate_hz)

        # Where the sources are: `_mixing` has shape `(n_channels, n_sources)`, for the patches and then the contacts.
        centres = traits.normal(size=(_PATCHES, 3))
        centres[:, 2] = np.abs(centres[:, 2]) - 0.3
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
        spread = np.exp((sites @ centres.T - 1) / traits.uniform(0.08, 0.5, _PATCHES))
        strength = traits.lognormal(0, 0.6, _PATCHES)
        reference = traits.normal(0, 0.08, _PATCHES)
        contact = traits.lognormal(-1.3, 0.45, len(POSITIONS))[rows]
        self._mixing = np.hstack([(spread - reference) * strength, np.diag(contact)])

        # Their spectra, `(n_sources, n_freqs)` in uV^2/Hz: a 1/f slope, alpha that is strongest at the back, and beta.
        alpha_hz, beta_hz = traits.uniform(8.5, 11.5), traits.uniform(16, 26)
        background = 12 / (2 + hz) ** (traits.uniform(1.0, 1.5) + traits.normal(0, 0.2, (_PATCHES, 1)))
        alpha = traits.exponential(3, (_PATCHES, 1)) * np.exp(-centres[:, 1:2] - ((hz - alpha_hz) / 1.2) ** 2)
        beta = traits.exponential(0.4, (_PATCHES, 1)) * np.exp(-(((hz - beta_hz) / 4) ** 2))
        density = np.vstack([background + alpha + beta, np.tile(1.5 + 8 / (1 + hz), (len(channels), 1))])
        self._shape = np.sqrt(density * rate_hz / 2)
        self._taper = np.sin(np.pi * (np.arange(2 * self._block) + 0.5) / (2 * self._block))

        # Artefacts, each `(n_channels, 1)` in microvolts: a blink that fades from the forehead, an offset and a drift.
        self._blink = traits.uniform(80, 140) * np.exp((sites @ POSITIONS["Fpz"] - 1) / 0.25)[:, None]
        self._blinks_a_block = traits.uniform(0.1, 0.3)
        self._offset = traits.uniform(-200, 200, len(POSITIONS))[rows, None]
        self._drift = np.zeros((len(channels), 1))
        self._tail = self._waves()[:, self._block :]
        self._ready = np.zeros((len(channels), 0))

    def take(self, count: int) -> np.ndarray:
        """Return the next `count` samples, with shape `(n_channels, count)` in microvolts."""
        blocks = [self._ready]
        missing = count - self._ready.shape[1]
        for _ in range(math.ceil(missing / self._block)):
            blocks.append(self._next_block())
        taken, self._ready = np.split(np.hstack(blocks), [count], axis=1)
        return taken

    def _waves(self) -> np.ndarray:
        """Return two blocks of tapered noise, with shape `(n_channels, 2 * block)` in microvolts."""
        noise = np.fft.rfft(self._rng.standard_normal((len(self._shape), 2 * self._block)))
        mood = self._rng.lognormal(0, 0.08, (len(self._shape), 1))
        return self._mixing @ np.fft.irfft(noise * self._shape * mood) * self._taper

    def _next_block(self) -> np.ndarray:
        waves = self._waves()
        block, self._tail = self._tail + waves[:, : self._block], waves[:, self._block :]
        drift = 0.98 * self._drift + self._rng.normal(0, 4, self._drift.shape)
        block += self._offset + np.linspace(self._drift[:, 0], drift[:, 0], self._block, axis=1)
        self._drift = drift
        if self._rng.random() < self._blinks_a_block:
            seconds = np.arange(self._block) / self._rate_hz - self._rng.uniform(0.4, 1.6)
            block += self._blink * np.exp(-((seconds / 0.09) ** 2))
        return block


class SimulatedConnection(Connection):
    """A simulated person as a live source, on the configured headset or else on an Emotiv EPOC."""

    simulated = True

    def __init__(self, config: SourceConfig, name: str) -> None:
        device = config.hints.profile or profile("emotiv-epoc")
        self.title = f"simulated person {name!r}"
        self.layout = resolve(self.title, config.channels or device.channels, device.rate_hz, config.hints)
        montage = self.layout.montage
        self._person = SimulatedPerson(name, montage.channels, montage.rate_hz, seed=None)
        self._due = time.monotonic()

    def read(self, wanted: int, timeout_s: float) -> list[Chunk]:
        """Sleep until `wanted` samples would have been recorded, and return exactly that many."""
        now = time.monotonic()
        self._due = max(self._due, now - 1) + wanted / self.layout.montage.rate_hz
        time.sleep(max(0, self._due - now))
        return [Chunk(self._person.take(wanted))]

    def close(self) -> None:
        """Do nothing, since a simulation holds no port or stream."""
