"""What changes between amplifiers and between sittings, as random linear maps on spectra.

Amplitudes of what is added are in units of the EEG's at 30 Hz, which is called its `level`.
"""

from dataclasses import dataclass, replace

import numpy as np

from eegauthd.dsp.splines import interpolation_at, scalp_mean
from eegauthd.headsets.electrodes import positions

HZ = np.maximum(np.arange(44), 1)
_MUSCLE_REACH = 0.25  # one less the cosine of the angle at which a muscle's signal has fallen by a factor of e
_MUSCLE_FULL_HZ = 25
_SHARE_WITH_LINE, _SHARE_WITH_BUZZ, _SHARE_WITH_SLOW_SOURCE = 0.25, 0.15, 0.15  # of amplifiers
_MOST_CHANNEL_TILT = 0.08  # the spread between channels of the exponent of their frequency responses


@dataclass(frozen=True)
class Distortion:
    """A change of amplifier or fit. Call it on complex spectra (n_windows, n_channels, n_frequencies)."""

    mixing: np.ndarray  # channels x channels
    response: np.ndarray  # channels x frequencies
    noise: np.ndarray  # channels x frequencies, added at each electrode
    sources: tuple[np.ndarray, ...] = ()  # each channels x frequencies: one signal that reaches every electrode

    def __call__(self, spectra: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count, channels, bins = spectra.shape
        draws = rng.standard_normal((count, channels, 2 * bins), np.float32).view(np.complex64)
        mixed = (self.mixing @ spectra.view(np.float32)).view(np.complex64)
        changed = mixed * self.response + draws * self.noise
        for source in self.sources:
            changed += rng.standard_normal((count, 1, 2 * bins), np.float32).view(np.complex64) * source
        return changed

    def adding(self, sources: list[np.ndarray]) -> "Distortion":
        """The same, with more `sources`."""
        return replace(self, sources=(*self.sources, *(source.astype(np.float32) for source in sources)))


def _in_float32(*arrays: np.ndarray) -> Distortion:
    mixing, response, noise = (array.astype(np.float32) for array in arrays)
    return Distortion(mixing, response, noise)


def _distortion(
    mixing: np.ndarray, response: np.ndarray, own_noise: float, common_noise: float, rng: np.random.Generator
) -> Distortion:
    floor = response * (HZ / 30) ** -rng.uniform(0, 0.7)
    noise = own_noise * floor * np.exp(rng.normal(0, 0.3, (len(mixing), 1)))
    at_the_reference = common_noise * floor.mean(axis=0, keepdims=True)
    return _in_float32(mixing, response, noise).adding([at_the_reference])


def _response(count: int, gain: float, channel_gain: float, slope: float, rng: np.random.Generator) -> np.ndarray:
    return np.exp(rng.normal(0, gain) + rng.normal(0, channel_gain, (count, 1))) * (HZ / 12) ** rng.normal(0, slope)


def amplifier(channels: tuple[str, ...], level: float, rng: np.random.Generator) -> Distortion:
    """Another product: its reference, gain, frequency response and noise. `level` is the EEG's amplitude at 30 Hz."""
    count = len(channels)
    reference = scalp_mean(channels) * 0.5 + rng.dirichlet(np.full(count, 0.3)) * 0.5
    mixing = np.eye(count) - (rng.uniform(0.6, 1) if rng.random() < 0.5 else -rng.uniform(0.8, 2)) * reference
    # Amplifiers differ most at the ends of the band, where their own filters act.
    ends = np.exp(rng.normal(0, 0.8) * (HZ / 44) ** 4 + rng.normal(0, 0.8) / HZ)
    # Cheap ones also differ from channel to channel, in a way that all their wearers share.
    mixing = mixing + rng.normal(0, rng.uniform(0, 0.15) / count**0.5, (count, count))
    response = _response(count, 0.5, rng.uniform(0, 0.2), 0.25, rng) * ends
    response = response * (HZ / 12) ** rng.normal(0, rng.uniform(0, _MOST_CHANNEL_TILT), (count, 1))
    plain = _distortion(mixing, response, level * rng.uniform(0, 0.8), level * rng.uniform(0, 1.6) ** 2, rng)
    # Interference has the same pattern on every wearer, so it makes their spectral topographies alike.
    kinds = (line, _SHARE_WITH_LINE), (buzz, _SHARE_WITH_BUZZ), (slow_source, _SHARE_WITH_SLOW_SOURCE)
    return plain.adding([level * draw(count, rng) for draw, share in kinds if rng.random() < share])


def sitting(channels: tuple[str, ...], level: float, rng: np.random.Generator, strength: float = 1) -> Distortion:
    """The same headset put on again: at a strength of 1, shifted by about a centimetre and with other contacts."""
    count = len(channels)
    sites = positions(channels)
    moved = sites + strength * (np.cross(rng.normal(0, 0.05, 3), sites) + rng.normal(0, 0.02, sites.shape))
    shift = interpolation_at(channels, moved / np.linalg.norm(moved, axis=1, keepdims=True))
    reference = np.clip(rng.normal(0, 0.15 * strength), -0.8, 0.8) * scalp_mean(channels)
    mixing = np.eye(count) + shift - interpolation_at(channels, sites) - reference
    response = _response(count, 0.15 * strength, 0.08 * strength, 0.12 * strength, rng)
    # A poor contact tilts that electrode's spectrum.
    response = response * (HZ / 12) ** rng.normal(0, 0.03 * strength, (count, 1))
    noise = level * min(strength, 1.5)
    return _distortion(mixing, response, noise * rng.uniform(0, 0.75), noise * rng.uniform(0, 1), rng)


def strain(channels: tuple[str, ...], level: float, rng: np.random.Generator) -> Distortion:
    """What befalls a headset that stays on: tense jaw or brow muscles, or an electrode that loses some contact."""
    count = len(channels)
    if rng.random() < 0.5:
        noise = muscle(channels, ("T7", "T8") if rng.random() < 0.6 else ("Fp1", "Fp2"), rng.lognormal(0, 0.3, count))
    else:
        noise = np.outer(np.arange(count) == rng.integers(count), (HZ / 30) ** -rng.uniform(0, 1))
    return _in_float32(np.eye(count), np.ones_like(noise), noise * level * rng.uniform(0.5, 3))


def muscle(channels: tuple[str, ...], near: tuple[str, ...], gains: np.ndarray) -> np.ndarray:
    """(n_channels, n_frequencies): the amplitude from muscles under the sites `near`, times `gains` (n_channels,)."""
    nearness = np.exp(((positions(channels) @ positions(near).T).max(axis=1) - 1) / _MUSCLE_REACH)
    return np.outer(nearness * gains, np.minimum(1, HZ / _MUSCLE_FULL_HZ))


def line(count: int, rng: np.random.Generator) -> np.ndarray:
    """(n_channels, n_frequencies): a tone above the alpha band, such as the mains leave when aliased or halved."""
    tone = np.exp(-((HZ - rng.uniform(15, 43)) ** 2))
    return np.outer(rng.lognormal(0.5, 1) * rng.lognormal(0, 0.7, count), tone)


def buzz(count: int, rng: np.random.Generator) -> np.ndarray:
    """(n_channels, n_frequencies): a slow tone with its harmonics. Some `rest19` recordings have one near 6 Hz."""
    fundamental_hz = rng.uniform(4, 13)
    harmonics = np.arange(1, HZ[-1] // fundamental_hz + 1)
    tones = np.exp(-((HZ - fundamental_hz * harmonics[:, None]) ** 2))
    gains = rng.lognormal(0, 0.5, (count, 1)) * rng.lognormal(0, 0.3, (count, len(harmonics)))
    return rng.lognormal(2, 0.8) * gains * harmonics ** -rng.uniform(0.7, 1.5) @ tones


def slow_source(count: int, rng: np.random.Generator) -> np.ndarray:
    """(n_channels, n_frequencies): the pulse, or a cable that sways. Its size and sign differ by electrode."""
    return np.outer(rng.lognormal(0, 0.7) * rng.normal(0, 1, count), (HZ / 8) ** -rng.uniform(1, 2))


def level_of(spectra: np.ndarray) -> float:
    """The EEG's typical amplitude at 30 Hz, from complex (n_windows, n_channels, n_frequencies)."""
    return float(np.median(np.abs(spectra[::8, :, 28:33])))
