"""The feature vector of the shipped model.

Every feature belongs to one electrode (a node) or one pair (an edge). So the features of a dead electrode can be left
out of a comparison exactly, and the statistics of a large cap serve any part of it.
"""

from functools import lru_cache

import numpy as np

from eegauthd.dsp.splines import scalp_mean
from eegauthd.features import psd
from eegauthd.features.coherence import correlation_and_difference, fisher
from eegauthd.features.plv import band_phase_locking
from eegauthd.headsets.electrodes import positions

_BANDS = len(psd.BANDS_HZ)
# Nodes: log PSD as recorded, then against the scalp's mean. Edges: correlation in the same two ways, then PLV,
# then the log power of the pair's difference, which no reference changes.
NODE_WIDTH = 2 * psd.BINS
EDGE_WIDTH = 4 * _BANDS
CORRELATION, PLV, BIPOLAR = slice(2 * _BANDS), slice(2 * _BANDS, 3 * _BANDS), slice(3 * _BANDS, None)
MAX_EDGES = 180


class FeatureLayout:
    """The place of every feature for one montage, whose channels are in standard order."""

    def __init__(self, channels: tuple[str, ...], max_edges: int = MAX_EDGES) -> None:
        self.channels = channels
        first, second = np.triu_indices(len(channels), 1)
        self.is_dense = len(first) > max_edges
        if self.is_dense:
            # A dense cap's pairs are redundant. Keep the nearest, and an even spread of the rest.
            sites = positions(channels)
            by_distance = np.argsort(-np.vecdot(sites[first], sites[second]).round(6), kind="stable")
            near = max_edges // 2
            spread = np.linspace(near, len(first) - 1, max_edges - near).astype(int)
            kept = np.sort(np.r_[by_distance[:near], by_distance[spread]])
            first, second = first[kept], second[kept]
        self.first, self.second = first, second
        self.node_size = len(channels) * NODE_WIDTH
        self.size = self.node_size + len(first) * EDGE_WIDTH

    def extract(self, windows: np.ndarray) -> np.ndarray:
        """Repaired windows (n_windows, n_channels, 128) in microvolts to features (n_windows, size)."""
        return self.from_spectra(psd.spectrum(windows))

    def from_spectra(self, recorded: np.ndarray) -> np.ndarray:
        """Complex spectra (n_windows, n_channels, 44), from `psd.spectrum`, to features (n_windows, size)."""
        spectra = recorded[:, None].repeat(2, axis=1)
        parts = spectra[:, 1].view(spectra.real.dtype)
        parts -= (scalp_mean(self.channels) @ parts)[:, None]
        count = len(recorded)
        features = np.empty((count, self.size), np.float32)
        nodes, edges = self.split(features)
        nodes[:] = psd.log_power(spectra).swapaxes(1, 2).reshape(nodes.shape)
        correlation, bipolar = correlation_and_difference(spectra, self.first, self.second)
        edges[..., CORRELATION] = fisher(correlation).reshape(count, 2 * _BANDS, len(self.first)).swapaxes(1, 2)
        edges[..., PLV] = band_phase_locking(recorded, self.first, self.second).transpose(1, 2, 0)
        edges[..., BIPOLAR] = np.log(bipolar[:, 0] + psd.FLOOR).swapaxes(1, 2)
        return features

    def split(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views: (..., channels, NODE_WIDTH) and (..., pairs, EDGE_WIDTH)."""
        lead = features.shape[:-1]
        return (
            features[..., : self.node_size].reshape(*lead, len(self.channels), NODE_WIDTH),
            features[..., self.node_size :].reshape(*lead, len(self.first), EDGE_WIDTH),
        )

    def usable_edges(self, usable: np.ndarray) -> np.ndarray:
        """(n_pairs,) of bool: the pairs of which both electrodes are in the mask (n_channels,)."""
        return usable[self.first] & usable[self.second]

    def usable_features(self, usable: np.ndarray) -> np.ndarray:
        """(size,) of bool: the features that involve only electrodes in the mask (n_channels,)."""
        return np.r_[usable.repeat(NODE_WIDTH), self.usable_edges(usable).repeat(EDGE_WIDTH)]


@lru_cache(maxsize=64)
def layout_for(channels: tuple[str, ...]) -> FeatureLayout:
    """The one shared layout of these electrodes."""
    return FeatureLayout(channels)


def expected_local_features(
    layout: FeatureLayout, cross: np.ndarray, rows: np.ndarray, reference: np.ndarray
) -> np.ndarray:
    """The features against the scalp's mean that real cross-spectra (44 x sites x sites) imply; zero for the others.

    `rows` are the layout's channels among the sites, and `reference` weighs the sites to give that mean.
    """
    mixing = np.eye(len(reference), dtype=np.float32)[rows] - reference
    local = mixing @ cross @ mixing.T
    features = np.zeros(layout.size, np.float32)
    nodes, edges = layout.split(features)
    nodes[:, psd.BINS :] = np.log(psd.pooled(np.einsum("fii->if", local)).clip(1e-5))
    for k, (low, high) in enumerate(psd.BANDS_HZ):
        band = local[low:high].sum(axis=0)
        size = np.sqrt(band.diagonal().clip(1e-5))
        pairs = band[layout.first, layout.second] / (size[layout.first] * size[layout.second])
        edges[:, _BANDS + k] = fisher(pairs.clip(-1, 1))
    return features
