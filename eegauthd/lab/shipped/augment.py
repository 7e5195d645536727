"""What changes between amplifiers and between sittings, as random linear maps on spectra."""

from dataclasses import dataclass

import numpy as np

from eegauthd.dsp.splines import interpolation_at, scalp_mean
from eegauthd.headsets.electrodes import positions

_HZ = np.maximum(np.arange(44), 1)


@dataclass(frozen=True)
class Distortion:
    mixing: np.ndarray  # channels x channels
    response: np.ndarray  # channels x frequencies
    noise: np.ndarray  # channels x frequencies, added at each electrode
    common: np.ndarray  # frequencies, added at the reference

    def __call__(self, spectra: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count, channels, bins = spectra.shape
        draws = rng.standard_normal((count, channels + 1, 2 * bins), np.float32).view(np.complex64)
        mixed = (self.mixing @ spectra.view(np.float32)).view(np.complex64)
        return mixed * self.response + draws[:, 1:] * self.noise + draws[:, :1] * self.common


def _distortion(
    mixing: np.ndarray, response: np.ndarray, own_noise: float, common_noise: float, rng: np.random.Generator
) -> Distortion:
    floor = response * (_HZ / 30) ** -rng.uniform(0, 0.7)
    noise = own_noise * floor * np.exp(rng.normal(0, 0.3, (len(mixing), 1)))
    common = common_noise * floor.mean(axis=0)
    return Distortion(*(array.astype(np.float32) for array in (mixing, response, noise, common)))


def _response(count: int, gain: float, channel_gain: float, slope: float, rng: np.random.Generator) -> np.ndarray:
    return np.exp(rng.normal(0, gain) + rng.normal(0, channel_gain, (count, 1))) * (_HZ / 12) ** rng.normal(0, slope)


def amplifier(channels: tuple[str, ...], level: float, rng: np.random.Generator) -> Distortion:
    """Another product: its reference, gain, frequency response and noise. `level` is the EEG's amplitude at 30 Hz."""
    count = len(channels)
    reference = scalp_mean(channels) * 0.5 + rng.dirichlet(np.full(count, 0.3)) * 0.5
    mixing = np.eye(count) - (rng.uniform(0.6, 1) if rng.random() < 0.5 else -rng.uniform(0.8, 2)) * reference
    # Amplifiers differ most at the ends of the band, where their own filters act.
    ends = np.exp(rng.normal(0, 0.8) * (_HZ / 44) ** 4 + rng.normal(0, 0.8) / _HZ)
    response = _response(count, 0.5, 0.03, 0.25, rng) * ends
    return _distortion(mixing, response, level * rng.uniform(0, 0.6), level * rng.uniform(0, 1.5), rng)


def sitting(channels: tuple[str, ...], level: float, rng: np.random.Generator) -> Distortion:
    """The same headset put on again: shifted by about a centimetre, with other contacts."""
    count = len(channels)
    sites = positions(channels)
    moved = sites + np.cross(rng.normal(0, 0.05, 3), sites) + rng.normal(0, 0.02, sites.shape)
    shift = interpolation_at(channels, moved / np.linalg.norm(moved, axis=1, keepdims=True))
    mixing = np.eye(count) + shift - interpolation_at(channels, sites) - rng.normal(0, 0.15) * scalp_mean(channels)
    response = _response(count, 0.15, 0.08, 0.12, rng)
    return _distortion(mixing, response, level * rng.uniform(0, 0.75), level * rng.uniform(0, 1), rng)


def level_of(spectra: np.ndarray) -> float:
    return float(np.median(np.abs(spectra[::8, :, 28:33])))
