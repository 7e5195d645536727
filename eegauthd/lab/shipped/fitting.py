"""Fitting a population: the mean, the within-person scatter and the cohort of one montage."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from eegauthd.dsp.splines import interpolation
from eegauthd.features.vector import NODE_WIDTH, FeatureLayout
from eegauthd.lab.shipped import augment
from eegauthd.lab.shipped.corpus import Person
from eegauthd.recognition.population import Population, head_wide

# Windows in a block, and the weight of blocks' scatter. Slow drift is what separates an enrolment from its probe.
_TIME_SCALES = ((10, 1.0), (40, 1.0), (100, 1.0))
_SITTINGS = 4


@dataclass(frozen=True)
class Scatter:
    identity: str
    worn: tuple[str, ...]
    mean: np.ndarray
    rows: np.ndarray  # their outer products sum to this person's covariance
    cross: np.ndarray


def scatter(person: Person, sites: tuple[str, ...], sitting_weight: float, rng: np.random.Generator) -> Scatter:
    """The person as if recorded at `sites`. Those that they did not wear come from splines."""
    layout = FeatureLayout(sites, max_edges=len(sites) ** 2)
    spectra = np.ascontiguousarray(interpolation(person.channels, sites) @ person.spectra[::2])
    features = np.vstack([layout.from_spectra(spectra[k : k + 32]) for k in range(0, len(spectra), 32)])
    mean = features.mean(axis=0)
    rows = []
    for size, weight in _TIME_SCALES:
        size = min(size, len(features) // 2)
        blocks = features[: len(features) // size * size].reshape(-1, size, layout.size).mean(axis=1)
        rows.append((blocks - mean) * (weight / len(blocks)) ** 0.5)
    step = max(1, len(spectra) // 32)
    for _ in range(_SITTINGS):
        again = augment.sitting(sites, augment.level_of(spectra), rng)(spectra[::step], rng)
        change = layout.from_spectra(again).mean(axis=0) - features[::step].mean(axis=0)
        rows.append(change[None] * (sitting_weight / _SITTINGS) ** 0.5)
    # Each window and frequency weighs the same, as they do in a mean of logarithms.
    even = (
        (spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-6)).transpose(2, 1, 0).copy().view(np.float32)
    )
    return Scatter(person.identity, person.channels, mean, np.vstack(rows), even @ even.swapaxes(1, 2) / len(spectra))


def fit_population(
    sites: tuple[str, ...], own: list[Scatter], borrowed: list[Scatter], borrowed_weight: float, rank: int
) -> Population:
    """People from other montages inform the scatter only: their means carry their amplifier's signature."""
    means = np.array([person.mean for person in own])
    rows = np.vstack([person.rows for person in own]) / len(own) ** 0.5
    spread = np.sqrt((rows**2).sum(axis=0)) + 1e-3
    if borrowed and borrowed_weight:
        rows = np.vstack([rows, *(person.rows * (borrowed_weight / len(borrowed)) ** 0.5 for person in borrowed)])
    rows /= spread
    _, sizes, directions = randomized_svd(rows, min(rank, *rows.shape), n_oversamples=40, n_iter=3, random_state=0)
    nuisance = sizes[:, None] * directions
    centre = means.mean(axis=0)
    cross = np.mean([person.cross for person in own], axis=0) * len(sites)
    return Population(
        sites, centre, spread, nuisance, (means - centre) / spread, _signature(sites, own, borrowed), cross
    )


def _signature(sites: tuple[str, ...], own: list[Scatter], borrowed: list[Scatter]) -> np.ndarray:
    """Whitening by how the people on one amplifier differ, pooled over amplifiers, with this one counted twice."""
    groups = [own, own, *([p for p in borrowed if p.worn == worn] for worn in sorted({p.worn for p in borrowed}))]
    wide = [head_wide(np.array([person.mean for person in group]), len(sites) * NODE_WIDTH) for group in groups]
    covariance = np.cov(np.vstack([rows - rows.mean(axis=0) for rows in wide]).T)
    power, directions = np.linalg.eigh(covariance + np.diag(0.03 * np.diag(covariance) + 1e-6))
    return directions / np.sqrt(power)
