"""Background models: how other people's features are spread on one amplifier, and the whitening that follows from it.

A background model is a Gaussian over the features of its sites: a mean, and the low-rank scatter of one person's
signal over time. Leaving electrodes out of a Gaussian is exact, so one model yields the right whitening for any part
of its montage. That is how the comparison knows which channels are real.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np

from eegauthd.dsp.splines import interpolation, scalp_mean
from eegauthd.features.groups import mean_weights
from eegauthd.features.vector import EDGE_WIDTH, NODE_WIDTH, FeatureLayout, expected_local_features
from eegauthd.headsets.electrodes import positions

# In numbers: a large montage needs few directions removed, and reading them is most of the cost of a decision.
_BASIS_BUDGET = 300_000
_MAX_MEAN_SHIFT_DEG = 10  # from a montage's electrodes to a background model's sites; about half a 10-10 step
_RIDGE = 3.0  # the variance, in units of spread, below which a direction of nuisance is left in
_CLIP_AT = 1.2  # in units of a vector's own RMS
_USUAL_SIGNATURE_LENGTH = 7.0  # It only centres an input of the network, and model files depend on it.
_BY_FEATURE = ("mean", "spread", "nuisance", "cohort")


@dataclass(frozen=True, eq=False)
class Background:
    """The statistics of the training people who wore one amplifier."""

    sites: tuple[str, ...]
    mean: np.ndarray  # (n_features,), over the features of every site and every pair
    spread: np.ndarray  # (n_features,): the standard deviation within a person
    nuisance: np.ndarray  # (rank, n_features), in units of spread
    cohort: np.ndarray  # (n_people, n_features), in units of spread from the mean
    signature: np.ndarray  # (n_kinds, n_kinds): whitens the head-wide features, which mostly tell the amplifier
    cross: np.ndarray  # (n_frequencies, n_sites, n_sites): the typical real cross-spectra
    # What one unit of each row is worth, where the rows are whole numbers.
    nuisance_step: np.ndarray | float = 1.0
    cohort_step: np.ndarray | float = 1.0
    columns: np.ndarray | None = None  # If only some features are kept: their places among all, in rising order.


def _nearest_sites(background: Background, channels: tuple[str, ...]) -> tuple[np.ndarray, float]:
    closeness = positions(channels) @ positions(background.sites).T
    return closeness.argmax(axis=1), float(np.degrees(np.arccos(closeness.max(axis=1).clip(-1, 1))).mean())


def covering(backgrounds: list[Background], channels: tuple[str, ...]) -> list[Background]:
    """Those with sites at or near these electrodes; failing that, the nearest."""
    shifts = [_nearest_sites(background, channels)[1] for background in backgrounds]
    return [b for b, shift in zip(backgrounds, shifts, strict=True) if shift <= max(_MAX_MEAN_SHIFT_DEG, min(shifts))]


def _columns_of(background: Background, layout: FeatureLayout) -> tuple[np.ndarray, np.ndarray]:
    """For each of the layout's features, its place among all of the background's, and whether it has one."""
    site, _ = _nearest_sites(background, layout.channels)
    count = len(background.sites)
    low, high = np.sort([site[layout.first], site[layout.second]], axis=0)
    pair = low * (2 * count - low - 1) // 2 + high - low - 1
    columns = np.r_[
        (site[:, None] * NODE_WIDTH + np.arange(NODE_WIDTH)).ravel(),
        (count * NODE_WIDTH + pair[:, None] * EDGE_WIDTH + np.arange(EDGE_WIDTH)).ravel(),
    ]
    # Two electrodes that share their nearest site form a pair of which the background model knows nothing.
    return columns, np.r_[np.ones(layout.node_size, bool), (low != high).repeat(EDGE_WIDTH)]


def narrowed(background: Background, layout: FeatureLayout) -> Background:
    """A whole background model, with just the features that this layout needs. For the largest, that is a seventh."""
    columns, known = _columns_of(background, layout)
    columns = np.flatnonzero(np.bincount(columns[known]))
    by_feature = {name: getattr(background, name).take(columns, axis=-1) for name in _BY_FEATURE}
    return replace(background, columns=columns.astype(np.int32), **by_feature)


def _reference_shift(background: Background, layout: FeatureLayout, usable: np.ndarray, site: np.ndarray) -> np.ndarray:
    """A few electrodes estimate the scalp's mean differently than the background's many. This is what that changes."""
    known = tuple(name for name, works in zip(layout.channels, usable, strict=True) if works)
    weights = scalp_mean(layout.channels) @ interpolation(known, layout.channels)
    ours = np.bincount(site[usable], weights, len(background.sites)).astype(np.float32)
    cross = background.cross.astype(np.float32)
    here, there = (expected_local_features(layout, cross, site, w) for w in (ours, scalp_mean(background.sites)))
    return here - there


def head_wide(features: np.ndarray, node_size: int) -> np.ndarray:
    """(n_rows, n_kinds): each kind of feature, averaged over the electrodes or the pairs."""
    nodes = features[:, :node_size].reshape(len(features), -1, NODE_WIDTH)
    edges = features[:, node_size:].reshape(len(features), -1, EDGE_WIDTH)
    return np.concatenate([mean_weights(part.shape[1]) @ part for part in (nodes, edges)], axis=1)


def ridge_basis(rows: np.ndarray, ridge: float, max_rank: int) -> np.ndarray:
    """(rank, n_features) B, such that x - x B'B is what a ridge regression of x on `rows` leaves unexplained."""
    power, rotation = np.linalg.eigh(rows @ rows.T)
    return (rotation / np.sqrt(np.maximum(power, 0) + ridge)).T[-max_rank:] @ rows


def without(vectors: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """(n_rows, n_features) less their part in a `ridge_basis`."""
    explained = (vectors @ basis.T) @ basis
    return np.subtract(vectors, explained, out=explained)


def clipped_direction(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors (n_rows, n_features), and the log RMS (n_rows,) of each row.

    Large values are clipped softly, so that one electrode with a changed contact cannot outvote the others.
    """
    size = np.sqrt(np.vecdot(vectors, vectors) / vectors.shape[1]) + 1e-6
    clipped = np.tanh(vectors / (_CLIP_AT * size[:, None]))
    return clipped / (np.sqrt(np.vecdot(clipped, clipped))[:, None] + 1e-6), np.log(size)


@dataclass(frozen=True, slots=True)
class Embedding:
    """Feature vectors as one background model sees them. The first axis of each field is the rows."""

    white: np.ndarray  # (n_rows, n_kept): the whitened difference from the background's mean
    direction: np.ndarray  # (n_rows, n_kept): the same, clipped and of unit length
    cohort_mean: np.ndarray  # of the cosines with the cohort
    cohort_spread: np.ndarray
    log_size: np.ndarray  # 0 for a person as far from the mean as the cohort's are
    signature: np.ndarray  # (n_rows, n_kinds), of unit length: the head-wide features
    log_signature_size: np.ndarray


class Whitener:
    """Embeds the usable features of one montage, so that what changes within a person counts for little."""

    def __init__(self, background: Background, layout: FeatureLayout, usable: np.ndarray) -> None:
        self.layout, self.usable = layout, usable
        site, _ = _nearest_sites(background, layout.channels)
        theirs, known = _columns_of(background, layout)
        kept = layout.usable_features(usable) & known
        self.kept = slice(layout.size) if kept.all() else np.flatnonzero(kept)
        # The same sites are the best sign of the same product.
        self.same_sites = background.sites == layout.channels
        self.node_size = int(usable.sum()) * NODE_WIDTH
        theirs = theirs[kept] if background.columns is None else background.columns.searchsorted(theirs[kept])
        self.mean = background.mean[theirs] + _reference_shift(background, layout, usable, site)[kept]
        self._scale = 1 / background.spread[theirs].astype(np.float32)

        nuisance = background.nuisance.take(theirs, axis=1).astype(np.float32) * background.nuisance_step
        self._basis = ridge_basis(nuisance, _RIDGE, _BASIS_BUDGET // len(theirs))
        cohort = background.cohort.take(theirs, axis=1).astype(np.float32) * background.cohort_step
        self._cohort, log_sizes = clipped_direction(without(cohort, self._basis))
        self._usual_log_size = log_sizes.mean()
        self._signature = background.signature.astype(np.float32)

    def whiten(self, differences: np.ndarray) -> np.ndarray:
        """(n_rows, n_kept) differences of features, in units of spread and without the directions of nuisance."""
        return without(differences * self._scale, self._basis)

    def weights_for(self, directions: np.ndarray) -> np.ndarray:
        """(n_rows, n_kept) W, such that `whiten(x) @ directions.T` is `x @ W.T`."""
        return without(directions, self._basis) * self._scale

    def embed(self, vectors: np.ndarray) -> Embedding:
        """`vectors` is (n_rows, n_values), and begins with the layout's features."""
        centred = vectors[:, self.kept] - self.mean
        white = self.whiten(centred)
        direction, log_size = clipped_direction(white)
        cosines = direction @ self._cohort.T
        cohort_mean = cosines.sum(axis=1) / cosines.shape[1]
        cohort_spread = np.sqrt(np.vecdot(cosines, cosines) / cosines.shape[1] - cohort_mean**2 + 1e-4)
        signature = head_wide(centred, self.node_size) @ self._signature
        length = np.sqrt(np.vecdot(signature, signature)) + 1e-6
        return Embedding(
            white,
            direction,
            cohort_mean,
            cohort_spread,
            log_size - self._usual_log_size,
            signature / length[:, None],
            np.log(length / _USUAL_SIGNATURE_LENGTH),
        )

    def misfit(self, vector: np.ndarray) -> float:
        """The negative log-likelihood of one vector, for each feature and up to a constant."""
        return float(self.embed(vector[None]).log_size[0] + self._usual_log_size - np.log(self._scale).mean())


_WHITENERS: WeakValueDictionary[tuple[Background, FeatureLayout, bytes], Whitener] = WeakValueDictionary()


@lru_cache(maxsize=24)
def whitener(background: Background, layout: FeatureLayout, usable: bytes) -> Whitener:
    """The shared `Whitener` for a mask of usable electrodes, which is given as bytes so that it can be a key."""
    key = background, layout, usable
    return _WHITENERS.get(key) or _WHITENERS.setdefault(key, Whitener(background, layout, np.frombuffer(usable, bool)))


def forget_idle_whiteners() -> None:
    """Each takes over a megabyte, and most served only to choose a background model, or while an electrode failed."""
    whitener.cache_clear()


def likeliest(backgrounds: list[Background], layout: FeatureLayout, vector: np.ndarray, usable: bytes) -> Background:
    """Of the background models that are `covering` the layout, the one that best explains a template's mean vector."""
    return min(backgrounds, key=lambda b: whitener(b, layout, usable).misfit(vector))


def cohort_scores(probes: Embedding, templates: Embedding) -> np.ndarray:
    """(n_probes, n_templates, 9): the whitened cosine, and what a network needs in order to weigh it.

    The order is that of `COHORT_SCORES`, and is fixed by model files. The two normalised scores are speaker
    verification's T-norm and Z-norm. The sizes and signatures show whether the background model knows this amplifier.
    """
    cosine = probes.direction @ templates.direction.T
    length = templates.direction.shape[1] + templates.signature.shape[1] + 4  # model files depend on this count
    columns = (
        cosine,
        (cosine - probes.cohort_mean[:, None]) / probes.cohort_spread[:, None],
        (cosine - templates.cohort_mean) / templates.cohort_spread,
        probes.log_size[:, None],
        probes.log_signature_size[:, None],
        templates.log_size,
        templates.log_signature_size,
        probes.signature @ templates.signature.T,
        math.log(length / 1000),
    )
    scores = np.empty((*cosine.shape, len(columns)), np.float32)
    for k, column in enumerate(columns):
        scores[..., k] = column
    return scores


COHORT_SCORES = (
    "cosine",
    "t_norm",
    "z_norm",
    "probe_size",
    "probe_signature_size",
    "template_size",
    "template_signature_size",
    "signature_cosine",
    "feature_count",
)
