"""Fitting a background model: the mean, the within-person scatter and the cohort of one amplifier."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from eegauthd.features.coherence import cross_power
from eegauthd.features.vector import NODE_WIDTH, FeatureLayout
from eegauthd.lab.data import augment
from eegauthd.lab.data.corpus import Person
from eegauthd.recognition.background import Background, head_wide

# Scatter is measured between blocks of 5, 20 and 50 s. Slow drift is what separates an enrolment from its probe.
_BLOCK_WINDOWS = (10, 40, 100)
_MAX_BLOCKS = 30  # of each length, for each day
_SIMULATIONS = 3  # of a new sitting, and of another amplifier, for each day
_SIGNATURE_SHRINKAGE = 0.03


@dataclass(frozen=True)
class Scatter:
    """How one person's features vary."""

    identity: str
    mean: np.ndarray  # (n_features,)
    rows: np.ndarray  # (n_rows, n_features), whose outer products sum to this person's covariance
    cross: np.ndarray  # (n_frequencies, n_sites, n_sites)
    head_wide: np.ndarray  # (n_kinds,)


def scatter(person: Person, sitting_weight: float, amplifier_weight: float, rng: np.random.Generator) -> Scatter:
    """Scatter over time, between the person's days if they have several, and from simulated sittings and amplifiers."""
    sites = person.channels
    layout = FeatureLayout(sites, max_edges=len(sites) ** 2)
    means, rows = [], []
    for day in person.days:
        features = np.vstack([layout.from_spectra(day.spectra[k : k + 32]) for k in range(0, len(day.spectra), 32)])
        means.append(features.mean(axis=0))
        for size in _BLOCK_WINDOWS:
            size = min(size, len(features) // 2)
            blocks = features[: len(features) // size * size].reshape(-1, size, layout.size).mean(axis=1)
            blocks = blocks[rng.permutation(len(blocks))[:_MAX_BLOCKS]]
            rows.append((blocks - means[-1]) / len(blocks) ** 0.5)
        some = slice(None, None, max(1, len(features) // 32))
        level = augment.level_of(day.spectra)
        for distortion, weight in ((augment.sitting, sitting_weight), (augment.amplifier, amplifier_weight)):
            for _ in range(_SIMULATIONS):
                again = layout.from_spectra(distortion(sites, level, rng)(day.spectra[some], rng))
                rows.append((again - features[some]).mean(axis=0, keepdims=True) * (weight / _SIMULATIONS) ** 0.5)
    mean = np.mean(means, axis=0)
    rows.append(np.array(means) - mean)
    # Each window and frequency weighs the same, as they do in a mean of logarithms.
    spectra = person.days[0].spectra
    even = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-6)
    cross = cross_power(even.transpose(2, 1, 0), [(0, len(even))])[:, 0] / len(spectra)
    wide = head_wide(mean[None], len(sites) * NODE_WIDTH)[0]
    return Scatter(person.identity, mean, np.vstack(rows) / len(means) ** 0.5, cross, wide)


def fit_background(sites: tuple[str, ...], people: list[Scatter], rank: int, signature: np.ndarray) -> Background:
    """The background model of these people. Its nuisance is the `rank` main directions of their pooled scatter."""
    means = np.array([person.mean for person in people])
    rows = np.vstack([person.rows for person in people]) / len(people) ** 0.5
    spread = np.sqrt(np.einsum("rf,rf->f", rows, rows)) + 1e-3
    rows /= spread
    _, sizes, directions = randomized_svd(rows, min(rank, *rows.shape), n_oversamples=40, n_iter=2, random_state=0)
    centre = means.mean(axis=0)
    cross = np.mean([person.cross for person in people], axis=0) * len(sites)
    return Background(sites, centre, spread, sizes[:, None] * directions, (means - centre) / spread, signature, cross)


def signature_whitening(amplifiers: list[list[Scatter]]) -> np.ndarray:
    """Whitens the head-wide features by how the people on one amplifier differ, pooled over amplifiers."""
    groups = [np.array([person.head_wide for person in people]) for people in amplifiers]
    covariance = np.cov(np.vstack([rows - rows.mean(axis=0) for rows in groups]).T)
    power, directions = np.linalg.eigh(covariance + np.diag(_SIGNATURE_SHRINKAGE * np.diag(covariance) + 1e-6))
    return directions / np.sqrt(power)
