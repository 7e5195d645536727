"""Groups of features, within each of which a probe and a template are compared separately.

Muscle spoils the high bands and drowsiness the low ones, and a moved electrode changes power more than phase. Scores
by group let the fusion network tell such changes from another person, who differs in every group.
"""

from functools import lru_cache

import numpy as np

from eegauthd.features.psd import BANDS_HZ, BIN_CENTRES_HZ, BINS
from eegauthd.features.vector import EDGE_WIDTH, NODE_WIDTH

_N_BANDS = len(BANDS_HZ)
_NODE_KINDS, _EDGE_KINDS = NODE_WIDTH // BINS, EDGE_WIDTH // _N_BANDS
_N_KINDS = _NODE_KINDS + _EDGE_KINDS
_BAND_OF_BIN = np.searchsorted([high for _, high in BANDS_HZ], BIN_CENTRES_HZ)
_NODE_MEANS = np.kron(np.eye(_NODE_KINDS), np.full((BINS, 1), BINS**-0.5)).astype(np.float32)
_EDGE_MEANS = np.kron(np.eye(_EDGE_KINDS), np.full((_N_BANDS, 1), _N_BANDS**-0.5)).astype(np.float32)

# All features; each kind; each band; each kind's mean over frequency; and the mean of each feature over the head.
N_GROUPS = 1 + _N_KINDS + _N_BANDS + _N_KINDS + 1


@lru_cache(maxsize=128)
def mean_weights(count: int) -> np.ndarray:
    """(count,): the weights of a mean. A product with them is quicker than NumPy's own."""
    return np.full(count, 1 / max(1, count), np.float32)


class FeatureGroups:
    """Which features belong to each group, for a montage of so many electrodes (nodes) and pairs (edges)."""

    def __init__(self, n_nodes: int, n_edges: int) -> None:
        self._n_nodes, self._n_edges = n_nodes, n_edges
        self._over_head = np.full(n_nodes, n_nodes**-0.5, np.float32)
        node_kinds, edge_kinds = np.arange(_NODE_KINDS), _NODE_KINDS + np.arange(_EDGE_KINDS)
        kind = np.r_[np.tile(node_kinds.repeat(BINS), n_nodes), np.tile(edge_kinds.repeat(_N_BANDS), n_edges)]
        band = np.r_[np.tile(_BAND_OF_BIN, _NODE_KINDS * n_nodes), np.tile(range(_N_BANDS), _EDGE_KINDS * n_edges)]
        broadband_kind = np.r_[np.tile(node_kinds, n_nodes), np.tile(edge_kinds, n_edges)]
        features = np.arange(len(kind))
        member = np.zeros((len(kind) + len(broadband_kind) + NODE_WIDTH, N_GROUPS), np.float32)
        member[features, 0] = member[features, 1 + kind] = member[features, 1 + _N_KINDS + band] = 1
        member[len(kind) + np.arange(len(broadband_kind)), 1 + _N_KINDS + _N_BANDS + broadband_kind] = 1
        member[-NODE_WIDTH:, -1] = 1
        self.averaging = member / np.maximum(member.sum(axis=0), 1)  # (n_extended, N_GROUPS)

    def extend(self, features: np.ndarray) -> np.ndarray:
        """(n_rows, n_features) to (n_rows, n_extended): the features, then their means over frequency and the head."""
        return np.concatenate([features, *self._means(features)], axis=1)

    def mean_of(self, size: np.ufunc, features: np.ndarray) -> np.ndarray:
        """(N_GROUPS,): the mean `size`, such as the square, of each group in all rows of (n_rows, n_features).

        It overwrites `features`.
        """
        share = mean_weights(len(features))
        parts = [share @ size(part, out=part) for part in (features, *self._means(features))]
        return np.concatenate(parts) @ self.averaging

    def _means(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count, node_size = len(features), self._n_nodes * NODE_WIDTH
        nodes = features[:, :node_size].reshape(count, self._n_nodes, NODE_WIDTH)
        edges = features[:, node_size:].reshape(count, self._n_edges, EDGE_WIDTH)
        over_frequency = (nodes @ _NODE_MEANS).reshape(count, -1), (edges @ _EDGE_MEANS).reshape(count, -1)
        return *over_frequency, self._over_head @ nodes


@lru_cache(maxsize=32)
def feature_groups(node_size: int, n_features: int) -> FeatureGroups:
    """The groups of a vector of `n_features`, of which the first `node_size` belong to electrodes."""
    return FeatureGroups(node_size // NODE_WIDTH, (n_features - node_size) // EDGE_WIDTH)
