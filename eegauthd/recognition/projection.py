"""What the families of evidence see of a probe or a template by itself, before it is compared with another."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eegauthd.dsp.quality import MIN_USABLE
from eegauthd.features import covariance
from eegauthd.features.rhythm import rhythms
from eegauthd.features.topography import Topography, topography
from eegauthd.features.vector import NODE_WIDTH, FeatureLayout
from eegauthd.recognition.background import Embedding, Whitener
from eegauthd.recognition.probes import Probe


class Projection(NamedTuple):
    """Of the electrodes that a `Whitener` keeps."""

    features: np.ndarray  # (n_rows, n_kept)
    embedding: Embedding
    covariances: np.ndarray  # (n_rows, n_bands, n_electrodes, n_electrodes)
    topography: Topography
    rhythms: tuple[np.ndarray, np.ndarray]  # of every electrode and of the head, each (n_views, n_rows, n)


@lru_cache(maxsize=64)
def _half_band_places(layout: FeatureLayout, usable: bytes) -> np.ndarray:
    """Where a vector holds the covariances of the usable electrodes, or of all if too few of those have any."""
    kept = np.frombuffer(usable, bool)[covariance.spread_electrodes(layout.channels)]
    return layout.size + covariance.unpacking(kept | (np.count_nonzero(kept) < MIN_USABLE))


def project(space: Whitener, vectors: np.ndarray) -> Projection:
    """`vectors` is (n_rows, n_values): the standard features, then the packed covariances."""
    features = vectors[:, space.kept]
    half_bands = vectors.take(_half_band_places(space.layout, space.usable.tobytes()), axis=1)
    nodes = features[:, : space.node_size].reshape(len(vectors), -1, NODE_WIDTH)
    return Projection(
        features, space.embed(vectors), covariance.whole_bands(half_bands), topography(half_bands), rhythms(nodes)
    )


@lru_cache(maxsize=2)
def project_probes(space: Whitener, probes: tuple[Probe, ...]) -> Projection:
    """The same probes meet several templates in a row, so the last results are kept. They must not be changed."""
    return project(space, np.array([probe.mean for probe in probes]))
