"""How people vary, on the kinds of headset that training saw, and the embedding that follows from it.

A population is a Gaussian over the features of its sites: a mean, and the low-rank scatter of one person's signal
over time. Leaving electrodes out of a Gaussian is exact, so one population yields the right whitening for any part of
its montage. That is how the model knows which channels are real.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from eegauthd.dsp.splines import interpolation, scalp_mean
from eegauthd.features.vector import EDGE_WIDTH, NODE_WIDTH, FeatureLayout, expected_local_features
from eegauthd.headsets.electrodes import positions

KINSHIP_WIDTH = 9
SIGNATURE_WIDTH = NODE_WIDTH + EDGE_WIDTH
# An embedding ends with a unit signature, then four numbers that `Whitener.embed` describes.
UNIT = slice(-SIGNATURE_WIDTH - 4)
_SIGNATURE = slice(UNIT.stop, -4)
_RIDGE = 3.0
# In numbers: a large montage needs few directions removed, and reading them is most of the cost of a decision.
_BASIS_BUDGET = 300_000
_MAX_MEAN_SHIFT_DEG = 10


@dataclass(frozen=True, eq=False)
class Population:
    sites: tuple[str, ...]
    mean: np.ndarray  # over the features of every site and every pair
    spread: np.ndarray
    nuisance: np.ndarray  # rank x features, in units of spread
    cohort: np.ndarray  # people x features, in units of spread from the mean
    signature: np.ndarray  # whitens the head-wide mean of each feature, which mostly tells the amplifier
    cross: np.ndarray  # frequencies x sites x sites: the typical real cross-spectra


_ARRAYS = ("mean", "spread", "nuisance", "cohort", "signature", "cross")


def save(populations: Iterable[Population], file: BinaryIO) -> None:
    arrays: dict[str, np.ndarray] = {}
    for k, population in enumerate(populations):
        arrays[f"{k}.sites"] = np.array(population.sites)
        arrays |= {f"{k}.{name}": getattr(population, name).astype(np.float16) for name in _ARRAYS}
    np.savez(file, allow_pickle=False, **arrays)


def load(file: BinaryIO) -> list[Population]:
    with np.load(file, allow_pickle=False) as arrays:
        return [
            Population(tuple(arrays[f"{k}.sites"].tolist()), *(arrays[f"{k}.{name}"] for name in _ARRAYS))
            for k in range(len(arrays) // (len(_ARRAYS) + 1))
        ]


def _nearest_sites(population: Population, channels: tuple[str, ...]) -> tuple[np.ndarray, float]:
    closeness = positions(channels) @ positions(population.sites).T
    return closeness.argmax(axis=1), float(np.degrees(np.arccos(closeness.max(axis=1).clip(-1, 1))).mean())


def covering(populations: list[Population], channels: tuple[str, ...]) -> list[Population]:
    """Those with sites at or near these electrodes; failing that, the nearest."""
    shifts = [_nearest_sites(population, channels)[1] for population in populations]
    return [p for p, shift in zip(populations, shifts, strict=True) if shift <= max(_MAX_MEAN_SHIFT_DEG, min(shifts))]


def _reference_shift(population: Population, layout: FeatureLayout, live: np.ndarray, site: np.ndarray) -> np.ndarray:
    """A few electrodes estimate the scalp's mean differently than the population's many. This is what that changes."""
    known = tuple(name for name, alive in zip(layout.channels, live, strict=True) if alive)
    weights = scalp_mean(layout.channels) @ interpolation(known, layout.channels)
    ours = np.bincount(site[live], weights, len(population.sites)).astype(np.float32)
    cross = population.cross.astype(np.float32)
    here, there = (expected_local_features(layout, cross, site, w) for w in (ours, scalp_mean(population.sites)))
    return here - there


def head_wide(features: np.ndarray, node_size: int) -> np.ndarray:
    """Rows x SIGNATURE_WIDTH: each kind of feature, averaged over the electrodes or the pairs."""
    nodes = features[:, :node_size].reshape(len(features), -1, NODE_WIDTH)
    edges = features[:, node_size:].reshape(len(features), -1, EDGE_WIDTH)
    return np.hstack([nodes.sum(axis=1) / nodes.shape[1], edges.sum(axis=1) / max(1, edges.shape[1])])


class Whitener:
    """Embeds the live features of one montage, so that what changes within a person counts for little."""

    def __init__(self, population: Population, layout: FeatureLayout, live: np.ndarray) -> None:
        site, _ = _nearest_sites(population, layout.channels)
        count = len(population.sites)
        low, high = np.sort([site[layout.first], site[layout.second]], axis=0)
        pair = low * (2 * count - low - 1) // 2 + high - low - 1
        theirs = np.r_[
            (site[:, None] * NODE_WIDTH + np.arange(NODE_WIDTH)).ravel(),
            (count * NODE_WIDTH + pair[:, None] * EDGE_WIDTH + np.arange(EDGE_WIDTH)).ravel(),
        ]
        # Two electrodes that share their nearest site form a pair of which the population knows nothing.
        known = np.r_[np.ones(layout.node_size, bool), (low != high).repeat(EDGE_WIDTH)]
        kept = layout.live_features(live) & known
        self._kept = slice(None) if kept.all() else np.flatnonzero(kept)
        theirs = theirs[kept]
        self._mean = population.mean[theirs] + _reference_shift(population, layout, live, site)[kept]
        self._scale = 1 / population.spread[theirs].astype(np.float32)

        nuisance = population.nuisance.take(theirs, axis=1).astype(np.float32)
        power, rotation = np.linalg.eigh(nuisance @ nuisance.T)
        # Whitening takes away what a ridge regression on the nuisance explains.
        self._basis = (rotation / np.sqrt(power + _RIDGE)).T[-(_BASIS_BUDGET // len(theirs)) :] @ nuisance
        self._cohort, sizes = self._whiten(population.cohort.take(theirs, axis=1).astype(np.float32))
        self._usual_size = sizes.mean()
        self._node_size = int(live.sum()) * NODE_WIDTH
        self._signature = population.signature.astype(np.float32)

    def _whiten(self, standard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        white = standard - (standard @ self._basis.T) @ self._basis
        size = np.sqrt(np.vecdot(white, white) / white.shape[1])[:, None] + 1e-6
        # Soft clipping: one electrode with a changed contact must not outvote the others.
        white = np.tanh(white / (1.2 * size))
        return white / (np.sqrt(np.vecdot(white, white))[:, None] + 1e-6), np.log(size[:, 0])

    def embed(self, features: np.ndarray) -> np.ndarray:
        """Ends with the mean and spread of the cosines with the cohort, and how unusual the two vectors' sizes are."""
        centred = features[:, self._kept] - self._mean
        unit, size = self._whiten(centred * self._scale)
        cosines = unit @ self._cohort.T
        centre = cosines.mean(axis=1)
        spread = np.sqrt(np.vecdot(cosines, cosines) / cosines.shape[1] - centre**2 + 1e-4)
        signature = head_wide(centred, self._node_size) @ self._signature
        length = np.sqrt(np.vecdot(signature, signature))[:, None] + 1e-6
        return np.column_stack([unit, signature / length, centre, spread, size - self._usual_size, np.log(length / 7)])

    def ordinary(self, features: np.ndarray) -> np.ndarray:
        """A copy in which every feature that the population knows is its mean."""
        result = features.copy()
        result[self._kept] = self._mean
        return result

    def misfit(self, features: np.ndarray) -> float:
        """Negative log-likelihood of one summary, a feature, up to a constant."""
        return float(self.embed(features[None])[0, -2] + self._usual_size - np.log(self._scale).mean())


@lru_cache(maxsize=24)
def whitener(population: Population, layout: FeatureLayout, live: bytes) -> Whitener:
    return Whitener(population, layout, np.frombuffer(live, bool))


def kinship(probes: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Embeddings to probes x templates x KINSHIP_WIDTH.

    First the cosine, and it against each side's cohort. The rest shows whether the population knows this amplifier.
    """
    result = np.empty((len(probes), len(templates), KINSHIP_WIDTH), np.float32)
    cosine = result[..., 0] = probes[:, UNIT] @ templates[:, UNIT].T
    result[..., 1] = (cosine - probes[:, -4, None]) / probes[:, -3, None]
    result[..., 2] = (cosine - templates[:, -4]) / templates[:, -3]
    result[..., 3:5] = probes[:, None, -2:]
    result[..., 5:7] = templates[:, -2:]
    result[..., 7] = probes[:, _SIGNATURE] @ templates[:, _SIGNATURE].T
    result[..., 8] = np.log(templates.shape[1] / 1000)
    return result
